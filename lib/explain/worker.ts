// The thread that `findUsers` scans on.
import { lazy } from '../base/lazy';
import { Survey } from './readers/survey';
import type { ScanRequest } from './scan-thread';
import { scan } from './scan';
import type { ModuleUsers } from './types';

const threads = lazy('node:worker_threads');
const { module: target, loaded, skip, steps, currentPid } = threads.workerData as ScanRequest;
const survey = new Survey(() => Atomics.add(steps, 0, 1));
const users = scan(target, loaded, survey, (pid, visit) => {
  if (skip.includes(pid)) return;
  Atomics.store(currentPid, 0, pid);
  survey.ofProcess(pid, visit);
  Atomics.store(currentPid, 0, 0);
});
threads.parentPort?.postMessage({ users, complete: survey.complete && skip.length === 0 } satisfies ModuleUsers);
