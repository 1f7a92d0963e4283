// The thread that `findUsers` scans on.
import { parentPort, workerData } from 'node:worker_threads';
import { Survey } from '../system/survey';
import type { ScanRequest } from './scan-thread';
import { scan } from './scan';
import type { ModuleUsers } from './types';

const { module: target, loaded, skip, steps, currentPid } = workerData as ScanRequest;
const survey = new Survey(() => Atomics.add(steps, 0, 1));
const users = scan(target, loaded, survey, (pid, visit) => {
  if (skip.includes(pid)) return;
  Atomics.store(currentPid, 0, pid);
  survey.ofProcess(pid, visit);
  Atomics.store(currentPid, 0, 0);
});
parentPort?.postMessage({ users, complete: survey.complete && skip.length === 0 } satisfies ModuleUsers);
