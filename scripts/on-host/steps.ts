// Runs the steps of a test run, such as the linter or the unit tests, and counts the tests that passed and failed.
import { once } from 'node:events';
import { progress, start } from './run';
import { clearStatus, showStatus } from './status';
import { Transcript } from './transcript';

/** A step is one part of a test run, such as the linter, the unit tests, or the tests in one boot of a guest VM. */
export interface Step {
  title: string;
  /** How many times the step runs mocha. The step fails unless at least one test passes in each of those runs. */
  suites: number;
  /**
   * Runs the step and resolves to its exit status.
   *
   * @param onOutput A callback that receives the output. It returns true if the output shows that tests are
   *   progressing.
   */
  run: (onOutput: (data: Buffer) => boolean) => Promise<number | null>;
}

export const MOCHA = [
  'node_modules/mocha/bin/mocha.js',
  '--forbid-only',
  '--forbid-pending',
  '--fail-zero',
  '--no-color',
  '--reporter=out/test/support/reporter.js',
];

export function onHost(title: string, program: string, args: string[], env = {}): Step {
  return {
    title,
    suites: Number(args[0] === MOCHA[0]),
    async run(onOutput) {
      const child = start(program, args, { stdio: ['ignore', 'pipe', 'pipe'], env });
      child.stdout?.on('data', onOutput);
      child.stderr?.on('data', onOutput);
      await once(child, 'close');
      return child.exitCode;
    },
  };
}

export const total = { passed: 0, failed: 0 };

/**
 * Parses mocha's output, and returns the numbers of passed and failed tests. Every test that mocha did not report as
 * passing counts as failed, including tests that never ran. At least one failure is counted if `status` is not 0, or if
 * any run of mocha had no passing test.
 */
export function tally(output: string, status: number | null, suites: number): typeof total {
  const counts = (word: string) => (output.match(new RegExp(`(?<=^ {2})\\d+(?= ${word})`, 'gm')) ?? []).map(Number);
  const sum = (word: string) => counts(word).reduce((a, b) => a + b, 0);
  const runFailed = status !== 0 || counts('passing').filter((count) => count > 0).length < suites;
  const passed = sum('passing');
  return { passed, failed: Math.max(sum('to run') - passed, sum('failing'), Number(runFailed)) };
}

const running = new Map<Step, Transcript>();

/**
 * Runs a test step and prints all of its output when it ends, so that the output of parallel steps is not mixed. Only a
 * one-line notice of each failed test is printed immediately.
 */
async function runStep(step: Step) {
  const { title, suites, run } = step;
  progress(title);
  const began = Date.now();
  const transcript = new Transcript(suites, (failure) => progress(`FAILED in ${title}: ${failure}`));
  running.set(step, transcript);
  const status = await run((data) => transcript.add(data)).catch((error: unknown) => {
    transcript.add(Buffer.from(`\n${String(error)}\n`));
    return null;
  });
  running.delete(step);
  const { passed, failed } = tally(transcript.text, status, suites);
  total.passed += passed;
  total.failed += failed;
  const seconds = Math.round((Date.now() - began) / 1000);
  clearStatus();
  console.log(`${transcript.text}${title}: ${failed > 0 ? 'FAILED' : 'ok'} (${seconds} s)\n`);
}

/** Runs the test steps, two at a time, starting them in the order given. */
export async function runSteps(steps: Step[]) {
  const endStatus = showStatus(() => [...running].map(([{ title }, { count }]) => ({ title, count })));
  const queue = steps.values();
  await Promise.all(
    [1, 2].map(async () => {
      for (const step of queue) await runStep(step);
    }),
  );
  endStatus();
}
