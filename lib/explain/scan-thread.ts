import { lazy } from '../base/lazy';
import { inPackage } from '../base/paths';
import type { ModuleInfo } from '../kernel/proc-modules';
import type { ModuleUsers } from './types';

export interface ScanRequest {
  module: ModuleInfo;
  loaded: ModuleInfo[];
  /** Processes on which an earlier scan got stuck. */
  skip: number[];
  /** Shared with the worker: a count of its reads, and the process that it is reading, or 0. */
  steps: Int32Array;
  currentPid: Int32Array;
}

const CHECK_MS = 250;
const STUCK_AFTER_CHECKS = 12;

/**
 * Scans on a worker thread. Reading /proc/PID waits for locks that the process can hold for ever,
 * as when it maps the device of a hung driver. A scan that stands still on one process for
 * three seconds is left behind, and a new one passes that process over.
 */
export function scanOnThread(module: ModuleInfo, loaded: ModuleInfo[], skip: number[] = []): Promise<ModuleUsers> {
  const shared = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));
  const request: ScanRequest = { module, loaded, skip, steps: shared(), currentPid: shared() };
  const { Worker } = lazy('node:worker_threads');
  // Without the caller's preloads, which come by way of both.
  const worker = new Worker(inPackage('dist/worker.js'), { workerData: request, env: {}, execArgv: [] });
  return new Promise((resolve, reject) => {
    let lastSteps = 0;
    let still = 0;
    const watchdog = setInterval(() => {
      const steps = Atomics.load(request.steps, 0);
      const pid = Atomics.load(request.currentPid, 0);
      still = steps === lastSteps && pid !== 0 ? still + 1 : 0;
      lastSteps = steps;
      if (still < STUCK_AFTER_CHECKS) return;
      clearInterval(watchdog);
      void worker.terminate();
      resolve(Promise.resolve().then(() => scanOnThread(module, loaded, [...skip, pid])));
    }, CHECK_MS);
    let result: ModuleUsers | undefined;
    worker.on('message', (message: ModuleUsers) => {
      result = message;
    });
    worker.on('error', reject);
    worker.on('exit', () => {
      clearInterval(watchdog);
      if (result) resolve(result);
      else reject(new Error('The thread that looks for users ended without an answer'));
    });
  });
}
