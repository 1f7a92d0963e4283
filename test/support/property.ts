import { expect } from 'chai';
import fc from 'fast-check';

const settings = { seed: 20261220, numRuns: 300 };

/** How often a `mustReach` assertion must run. With a lower minimum, a different seed might never reach it. */
const LEAST_USES = 10;
const counters = [];

/**
 * Returns an `expect` function that counts its calls, for an assertion that only some generated cases reach. The next
 * `forAll` or `forAllAsync` fails unless the function is called at least `LEAST_USES` times.
 */
export function mustReach() {
  const counter = { uses: 0 };
  counters.push(counter);
  return (...args) => {
    counter.uses++;
    return expect(...args);
  };
}

function expectReached(own) {
  for (const [index, { uses }] of own.entries()) {
    expect(uses, `the uses of assertion ${index + 1}`).to.be.at.least(LEAST_USES);
  }
}

/** Checks a property with a fixed seed. Takes arbitraries, then the predicate. */
export function forAll(...parts) {
  const own = counters.splice(0);
  fc.assert(fc.property(...parts), settings);
  expectReached(own);
}

/**
 * Like `forAll`, but for an async predicate. It makes more runs, because the tests of whole unloads use it and some of
 * their cases are rare.
 */
export async function forAllAsync(...parts) {
  const own = counters.splice(0);
  await fc.assert(fc.asyncProperty(...parts), { ...settings, numRuns: 1500 });
  expectReached(own);
}
