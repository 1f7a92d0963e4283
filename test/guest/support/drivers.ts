// Debian's newest kernel moves: any of its drivers may be dropped or built in. On the others, a missing one is a failure.
import { readFileSync } from 'node:fs';
import { release } from 'node:os';
import { expect } from 'chai';
import { KERNEL_MOVES, suite } from './kernel';

let installed;

export function isModule(name) {
  installed ??= readFileSync(`/lib/modules/${release()}/modules.dep`, 'utf8').replaceAll('-', '_');
  return installed.includes(`/${name}.ko`);
}

/**
 * Lets the cases of one file go without the drivers that a moving kernel lacks. Afterwards it says which those were,
 * and fails unless the share `least` of the cases was left.
 */
export function optionalDrivers(topic, least = 0.5) {
  const lacking = new Set();
  const cases = { all: 0, left: 0 };
  if (KERNEL_MOVES) {
    after(`${topic} had enough drivers`, () => {
      const without = lacking.size > 0 ? `, without ${[...lacking].join(' ')}` : '';
      console.log(`    ${topic}: ${cases.left} of ${cases.all} cases${without}`);
      expect(cases.left).to.be.at.least(Math.max(1, least * cases.all));
    });
  }

  /** Counts a case, and tells whether it can run. `names` are the modules that it needs, with spaces between them. */
  function has(names) {
    const absent = KERNEL_MOVES ? names.split(/\s+/).filter((name) => !isModule(name)) : [];
    for (const name of absent) lacking.add(name);
    cases.all++;
    cases.left += Number(absent.length === 0);
    return absent.length === 0;
  }

  return {
    has,
    itWith: (names, title, body) => has(names) && it(title, body),
    suiteWith: (names, title, body) => has(names) && suite(title, body),
  };
}
