import { readText } from '../../base/files';
import { inInitialPidNamespace } from '../../kernel/privilege';
import { gapOfDenial, GAPS } from '../gaps';
import type { Survey } from './survey';

export interface Process {
  pid: number;
  /** See {@link liveThreadOf}. */
  thread: number;
}

/** Every process that can be seen, ours first. */
export function listProcesses(survey: Survey): number[] {
  const pids = (survey.list('/proc') ?? []).filter((name) => /^\d+$/.test(name)).map(Number);
  // A container or `hidepid` hides processes without an error.
  if (!inInitialPidNamespace()) survey.miss(GAPS.pidNamespace);
  if (!pids.includes(1)) survey.miss(gapOfDenial());
  return [...new Set([Number(survey.link('/proc/self') ?? process.pid), ...pids])];
}

export function readCommand(survey: Survey, pid: number): string | undefined {
  return survey.text(`/proc/${pid}/comm`)?.replace(/\n$/, '');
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
export function liveThreadOf(survey: Survey, pid: number): number | undefined {
  const isLive = (id: number): boolean => survey.link(`/proc/${id}/exe`) !== undefined;
  if (isLive(pid)) return pid;
  const threads = (survey.list(`/proc/${pid}/task`) ?? []).map(Number);
  return threads.find((id) => id !== pid && isLive(id));
}
