// The entry point of the worker thread that scans for a module's users. isolate/thread.ts starts and monitors it.
import { lazyRequire } from '../base/lazy';
import type { ThreadData } from '../isolate/thread';
import { GAPS } from '../usage/gaps';
import { ScanReader } from '../usage/scan-reader';
import { type ScanResult, type ScanRequest, scan } from './scan';

const threads = lazyRequire('node:worker_threads');
const { scanRequest, skip, steps, currentPid } = threads.workerData as ThreadData<ScanRequest>;
// Many reads are expected to fail during a scan, and capturing a stack trace for each error costs more than the read.
Error.stackTraceLimit = 0;
let count = 0;
const reader = new ScanReader(() => (steps[0] = ++count));
const users = scan(scanRequest, reader, (pid, visit) => {
  if (skip.includes(pid)) return;
  Atomics.store(currentPid, 0, pid);
  reader.ofProcess(pid, visit);
  Atomics.store(currentPid, 0, 0);
});
const gaps = [...reader.gaps, ...skip.map(GAPS.skippedProcess)];
threads.parentPort?.postMessage({ users, gaps } satisfies ScanResult);
