import { readText } from '../../base/files';
import { inInitialPidNamespace } from '../../kernel/privilege';
import { accessDeniedGap, GAPS } from '../gaps';
import type { ScanReader } from './scan-reader';

export interface Process {
  pid: number;
  /** See {@link liveThreadOf}. */
  thread: number;
}

/** Every process that can be seen, ours first. */
export function listProcesses(reader: ScanReader): number[] {
  const pids = (reader.list('/proc') ?? []).filter((name) => /^\d+$/.test(name)).map(Number);
  // A container or `hidepid` hides processes without an error.
  if (!inInitialPidNamespace()) reader.addGap(GAPS.pidNamespace);
  if (!pids.includes(1)) reader.addGap(accessDeniedGap());
  return [...new Set([Number(reader.link('/proc/self') ?? process.pid), ...pids])];
}

export function readCommand(reader: ScanReader, pid: number): string | undefined {
  return reader.text(`/proc/${pid}/comm`)?.replace(/\n$/, '');
}

/**
 * The path in /proc/PID/cgroup, unless it is the root. Version 1 has a line for each hierarchy. There systemd's own is
 * the one that services and containers are sure to be in; then comes that of version 2, which has no name.
 */
export function parseCgroup(text: string): string | undefined {
  const lines = Array.from(text.matchAll(/^\d+:([^:\n]*):(\/.+)$/gm), ([, name, path]) => ({ name, path }));
  const named = (wanted: string) => lines.find(({ name }) => name === wanted);
  return (named('name=systemd') ?? named('') ?? lines[0])?.path;
}

/** To lack it hides no user, so it leaves no gap. */
export function readCgroup(thread: number): string | undefined {
  return parseCgroup(readText(`/proc/${thread}/cgroup`) ?? '');
}

/**
 * The thread under whose id /proc shows a process's files: the main one, or another once that has ended. Kernel
 * threads and zombies have none.
 */
export function liveThreadOf(reader: ScanReader, pid: number): number | undefined {
  const isLive = (id: number): boolean => reader.link(`/proc/${id}/exe`) !== undefined;
  if (isLive(pid)) return pid;
  const threads = (reader.list(`/proc/${pid}/task`) ?? []).map(Number);
  return threads.find((id) => id !== pid && isLive(id));
}
