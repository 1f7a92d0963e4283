// Lists of modules for tests of the pure logic.
import fc from 'fast-check';

export function module(name, holders, { spare = 0, ...more } = {}) {
  return {
    name,
    size: 0,
    refCount: holders.length + spare,
    holders,
    state: 'live',
    permanent: false,
    taints: '',
    ...more,
  };
}

export const rarely = (usual, ...others) =>
  fc.oneof({ weight: 12, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));

/** Modules `m0`, `m1`..., each held by some later ones. */
export const graphs = (trouble, most = 25) =>
  fc
    .array(fc.tuple(fc.uniqueArray(fc.integer({ min: 1, max: 6 }), { maxLength: 3 }), trouble), {
      minLength: 1,
      maxLength: most,
      size: 'max',
    })
    .map((rows) =>
      rows.map(([offsets, more], i) =>
        module(
          `m${i}`,
          offsets.filter((d) => i + d < rows.length).map((d) => `m${i + d}`),
          more,
        ),
      ),
    );
