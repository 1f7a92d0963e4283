import { inInitialPidNamespace } from '../../kernel/privilege';
import type { Survey } from './survey';

/** Every process that can be seen, ours first. */
export function listProcesses(survey: Survey): number[] {
  const pids = (survey.list('/proc') ?? []).filter((name) => /^\d+$/.test(name)).map(Number);
  // A container or `hidepid` hides processes without an error.
  if (!pids.includes(1) || !inInitialPidNamespace()) survey.complete = false;
  return [...new Set([Number(survey.link('/proc/self') ?? process.pid), ...pids])];
}

export function readCommand(survey: Survey, pid: number): string | undefined {
  return survey.text(`/proc/${pid}/comm`)?.replace(/\n$/, '');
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
