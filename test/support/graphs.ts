// Builds module lists for unit tests that need no kernel. A module's `spare` is the number of its references that do
// not come from holders.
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

/**
 * Returns an arbitrary for acyclic graphs of modules named `m0`, `m1` and so on. A module's holders always have higher
 * numbers. `trouble` is an arbitrary for each module's other fields, such as `spare` or `permanent`.
 */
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
