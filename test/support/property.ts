import { expect } from 'chai';
import fc from 'fast-check';

const settings = { seed: 20261220, numRuns: 300 };

/** Fewer would leave it to the seed whether a property is tried at all. */
const LEAST_USES = 10;
const counters = [];

/** Gives an `expect` for an assertion that only some runs get to. The next property fails unless enough of them do. */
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

/** The same for a predicate that returns a promise. Jobs use it, and their rare cases take more runs to meet. */
export async function forAllAsync(...parts) {
  const own = counters.splice(0);
  await fc.assert(fc.asyncProperty(...parts), { ...settings, numRuns: 1500 });
  expectReached(own);
}
