// Lets tests be skipped when a driver is missing from Debian's newest kernel. That kernel changes often, and any of its
// modules may be dropped or built in. On the other kernels nothing is skipped, so a missing driver fails the test.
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
 * Returns `itWith` and `suiteWith`, which define a test or suite only if the modules that it needs are installed, and
 * `has`, which makes the same check.
 *
 * On Debian's newest kernel, this also adds an `after` hook that prints the missing modules. The hook fails if the
 * fraction of cases that could run is below `least`.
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

  /** Returns whether a test case can run, and counts it. `names` lists the modules it needs, separated by spaces. */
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
