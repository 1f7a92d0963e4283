import { readText } from '../base/files';
import { inInitialPidNamespace } from '../kernel/privilege';
import { accessDeniedGap, GAPS } from './gaps';
import type { ScanReader } from './scan-reader';

export interface Process {
  pid: number;
  /**
   * The id of a running thread of the process, to use in /proc paths. It equals `pid` unless the main thread has
   * exited.
   */
  thread: number;
}

/** Returns the ids of all visible processes, starting with our own. */
export function listProcesses(reader: ScanReader): number[] {
  const pids = (reader.list('/proc') ?? []).filter((name) => /^\d+$/.test(name)).map(Number);
  // A PID namespace or the `hidepid` mount option hides processes without causing an error, so check for both
  // explicitly.
  if (!inInitialPidNamespace()) reader.addGap(GAPS.pidNamespace);
  if (!pids.includes(1)) reader.addGap(accessDeniedGap());
  return [...new Set([Number(reader.link('/proc/self') ?? process.pid), ...pids])];
}

export function readCommand(reader: ScanReader, pid: number): string | undefined {
  return reader.text(`/proc/${pid}/comm`)?.replace(/\n$/, '');
}

/**
 * Returns the cgroup path from the text of /proc/PID/cgroup, or `undefined` if the process is in the root cgroup.
 *
 * With cgroup v1, the file has one line for each hierarchy. systemd's hierarchy is preferred, because services and
 * containers always appear in it. The second choice is the cgroup v2 line, which has an empty name.
 */
export function parseCgroup(text: string): string | undefined {
  const lines = Array.from(text.matchAll(/^\d+:([^:\n]*):(\/.+)$/gm), ([, name, path]) => ({ name, path }));
  const named = (wanted: string) => lines.find(({ name }) => name === wanted);
  return (named('name=systemd') ?? named('') ?? lines[0])?.path;
}

/**
 * Returns a process's cgroup path, or `undefined` if it cannot be read. The cgroup is only extra information about the
 * process, so a failure here is silently ignored.
 */
export function readCgroup(thread: number): string | undefined {
  return parseCgroup(readText(`/proc/${thread}/cgroup`) ?? '');
}

/**
 * Returns the id of a thread through which a process's open files can be read in /proc. That is the main thread, or
 * another thread if the main one has exited. Returns `undefined` for kernel threads and zombies.
 */
export function liveThreadOf(reader: ScanReader, pid: number): number | undefined {
  const isLive = (id: number): boolean => reader.link(`/proc/${id}/exe`) !== undefined;
  if (isLive(pid)) return pid;
  const threads = (reader.list(`/proc/${pid}/task`) ?? []).map(Number);
  return threads.find((id) => id !== pid && isLive(id));
}
