import { expect } from 'chai';
import fc from 'fast-check';
import { parseModules } from '../../lib/kernel/proc-modules';
import { forAll } from '../support/property';

const name = fc.stringMatching(/^\w{1,55}$/);
const module = fc.record(
  {
    name,
    size: fc.nat(),
    refCount: fc.option(fc.integer({ min: -1, max: 100000 })),
    holders: fc.array(name, { maxLength: 5 }),
    state: fc.constantFrom('live', 'loading', 'unloading'),
    permanent: fc.boolean(),
    taints: fc.subarray([...'PFCOEK']).map((letters) => letters.join('')),
  },
  { noNullPrototype: true },
);

function format({ name, size, refCount, holders, state, permanent, taints }) {
  const users = [...holders, ...(permanent ? ['[permanent]'] : [])].map((user) => `${user},`).join('');
  const [word, mark] = { live: ['Live', ''], loading: ['Loading', '+'], unloading: ['Unloading', '-'] }[state];
  return `${name} ${size} ${refCount ?? '-'} ${users || '-'} ${word} 0xffffffffc0000000${taints && ` (${taints}${mark})`}\n`;
}

describe('the /proc/modules parser', () => {
  it('reads back whatever the kernel can write', () => {
    forAll(fc.uniqueArray(module, { selector: (one) => one.name }), (modules) => {
      expect(parseModules(modules.map(format).join(''))).to.eql(modules);
    });
  });

  it('reads a permanent module with holders, on a line longer than a page', () => {
    const holders = Array.from({ length: 1000 }, (_, i) => `holder_${i}`);
    expect(parseModules(`base 16384 1000 ${holders},[permanent], Live 0x0000000000000000 (OE)\n`)).to.eql([
      { name: 'base', size: 16384, refCount: 1000, holders, state: 'live', permanent: true, taints: 'OE' },
    ]);
  });

  it('lists a module once if it appears twice because the file changed during the read', () => {
    forAll(module, module, (first, second) => {
      const later = { ...second, name: first.name };
      expect(parseModules(format(first) + format(later))).to.eql([later]);
    });
  });

  it('refuses a line that is cut short', () => {
    forAll(module, fc.integer({ min: 1, max: 5 }), (one, fields) => {
      expect(() => parseModules(format(one).split(' ').slice(0, fields).join(' '))).to.throw('Cannot parse');
    });
  });
});
