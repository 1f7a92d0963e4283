import fc from 'fast-check';

const settings = { seed: 20261220, numRuns: 300 };

/** Checks a property with a fixed seed. Takes arbitraries, then the predicate. */
export const forAll = (...parts) => fc.assert(fc.property(...parts), settings);

/** The same for a predicate that returns a promise. Jobs use it, and their rare cases take more runs to meet. */
export const forAllAsync = (...parts) => fc.assert(fc.asyncProperty(...parts), { ...settings, numRuns: 1500 });
