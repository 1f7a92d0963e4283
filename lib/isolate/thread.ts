// Runs the scan for a module's users on a worker thread, and restarts it if it gets stuck. Reading files in /proc/PID
// takes locks that the process may hold forever, for example while it is blocked in the mmap handler of a hung driver.
import { lazyRequire } from '../base/lazy';
import { inPackage } from '../base/paths';
import { clearInterval, setInterval } from '../base/timers';
import { abortable, throwIfAborted } from './abort';

/** The `workerData` that is passed to the scanning thread. */
export interface ThreadData<ScanRequest> {
  scanRequest: ScanRequest;
  /** The ids of processes to skip, because an earlier attempt got stuck while reading them. */
  skip: number[];
  /** Shared memory in which the worker counts its reads, so that the main thread can see whether it makes progress. */
  steps: Int32Array;
  /** Shared memory that holds the id of the process that the worker is reading, or 0 if there is none. */
  currentPid: Int32Array;
}

const CHECK_MS = 250;
const STUCK_AFTER_CHECKS = 12;

const shared = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/** Calls `onStuck` with a process id if the worker makes no progress on that process for three seconds. */
function watch({ steps, currentPid }: ThreadData<unknown>, onStuck: (pid: number) => void): NodeJS.Timeout {
  let lastSteps = 0;
  let checksWithoutProgress = 0;
  return setInterval(() => {
    const [count, pid] = [Atomics.load(steps, 0), Atomics.load(currentPid, 0)];
    checksWithoutProgress = count === lastSteps && pid !== 0 ? checksWithoutProgress + 1 : 0;
    lastSteps = count;
    if (checksWithoutProgress >= STUCK_AFTER_CHECKS) onStuck(pid);
  }, CHECK_MS);
}

type Outcome = { answer: unknown } | { stuckOn: number };

async function tryScan(scanRequest: unknown, skip: number[], signal: AbortSignal | undefined): Promise<Outcome> {
  const workerData: ThreadData<unknown> = { scanRequest, skip, steps: shared(), currentPid: shared() };
  const { Worker } = lazyRequire('node:worker_threads');
  // Clear `env` and `execArgv`, so that the worker does not run the application's `--require` or `--import` scripts.
  const worker = new Worker(inPackage('dist/worker.cjs'), { workerData, env: {}, execArgv: [] });
  let stuckTimer: NodeJS.Timeout | undefined;
  const outcome = new Promise<Outcome>((resolve, reject) => {
    stuckTimer = watch(workerData, (stuckOn) => resolve({ stuckOn }));
    worker.on('message', (answer: unknown) => resolve({ answer })).on('error', reject);
    worker.on('exit', () => reject(new Error('The thread that looks for users ended without an answer')));
  });
  try {
    return await abortable(signal, () => outcome);
  } finally {
    clearInterval(stuckTimer);
    void worker.terminate();
  }
}

/**
 * Runs the scan on a worker thread and resolves to its result. If the scan gets stuck on a process, that worker is
 * abandoned, and a new one repeats the scan without that process.
 */
export async function scanOnThread(scanRequest: unknown, signal?: AbortSignal): Promise<unknown> {
  for (const skip: number[] = []; ;) {
    throwIfAborted(signal);
    const outcome = await tryScan(scanRequest, skip, signal);
    if ('answer' in outcome) return outcome.answer;
    skip.push(outcome.stuckOn);
  }
}
