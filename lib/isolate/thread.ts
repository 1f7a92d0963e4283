// Reading /proc/PID waits for locks that the process can hold for ever, as when it maps the device of a hung
// driver. So a scan runs on a worker thread, and is watched.
import { lazyRequire } from '../base/lazy';
import { inPackage } from '../base/paths';
import { abortable, throwIfAborted } from './abort';

/** What dist/worker.cjs is started with. */
export interface ThreadData<ScanRequest> {
  scanRequest: ScanRequest;
  /** Processes on which an earlier scan got stuck. */
  skip: number[];
  /** Shared with the worker: a count of its reads, and the process that it is reading, or 0. */
  steps: Int32Array;
  currentPid: Int32Array;
}

const CHECK_MS = 250;
const STUCK_AFTER_CHECKS = 12;

const shared = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/** Calls `onStuck` if the scan stands still on one process for three seconds. */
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
  // Without the caller's preloads, which come by way of both.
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

/** Gives the worker's answer. A scan that gets stuck is left behind, and a new one passes that process over. */
export async function scanOnThread(scanRequest: unknown, signal?: AbortSignal): Promise<unknown> {
  for (const skip: number[] = []; ;) {
    throwIfAborted(signal);
    const outcome = await tryScan(scanRequest, skip, signal);
    if ('answer' in outcome) return outcome.answer;
    skip.push(outcome.stuckOn);
  }
}
