/** @param {number[]} samples */
export function median(samples) {
  return samples.toSorted((a, b) => a - b)[samples.length >> 1] ?? NaN;
}

/**
 * Milliseconds that `work` takes.
 * @param {() => unknown} work
 */
export async function time(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/**
 * Takes a sample of each contender in every round, each round starting with another, and gives the medians.
 * @template {string} Name
 * @param {number} rounds
 * @param {Record<Name, () => Promise<number>>} contenders
 */
export async function interleave(rounds, contenders) {
  const entries = Object.entries(contenders).map(([name, sample]) => ({ name, sample, samples: /** @type {number[]} */ ([]) }));
  for (let round = 0; round < rounds; round++) {
    const first = round % entries.length;
    for (const { sample, samples } of [...entries.slice(first), ...entries.slice(0, first)]) samples.push(await sample());
  }
  return /** @type {Record<Name, number>} */ (Object.fromEntries(entries.map(({ name, samples }) => [name, median(samples)])));
}

/**
 * Prints medians, each with its ratio to the first.
 * @param {string} title
 * @param {Record<string, number>} medians
 */
export function report(title, medians) {
  const [base = NaN] = Object.values(medians);
  console.log(`\n${title}`);
  for (const [name, value] of Object.entries(medians)) {
    console.log(`  ${name.padEnd(36)} ${value.toFixed(1).padStart(8)} ms  ${(value / base).toFixed(2).padStart(7)}x`);
  }
}
