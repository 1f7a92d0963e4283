// Helpers that take timings and print results, for the benchmarks on the host and in the guest VM.

export function median(samples: number[]) {
  return samples.toSorted((a, b) => a - b)[samples.length >> 1] ?? NaN;
}

/** Runs `work` and returns how many milliseconds it took. */
export async function time(work: () => unknown) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/**
 * Runs each of the functions in `contenders` once per round, and returns the median of each function's measurements.
 * The order rotates from round to round, so that no function always runs first.
 */
export async function interleave(rounds: number, contenders: Record<string, () => Promise<number>>) {
  const entries = Object.entries(contenders).map(([name, sample]) => ({ name, sample, samples: [] as number[] }));
  for (let round = 0; round < rounds; round++) {
    const first = round % entries.length;
    for (const { sample, samples } of [...entries.slice(first), ...entries.slice(0, first)])
      samples.push(await sample());
  }
  return Object.fromEntries(entries.map(({ name, samples }) => [name, median(samples)]));
}

/** Prints a table of median times. Each row also shows the ratio of its time to the first row's. */
export function report(title: string, medians: Record<string, number>) {
  const [base = NaN] = Object.values(medians);
  console.log(`\n${title}`);
  for (const [name, value] of Object.entries(medians)) {
    console.log(`  ${name.padEnd(36)} ${value.toFixed(1).padStart(8)} ms  ${(value / base).toFixed(2).padStart(7)}x`);
  }
}
