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

/** Kernel threads and zombies are not, and hold no files. */
export function isRunningProgram(survey: Survey, pid: number): boolean {
  return survey.link(`/proc/${pid}/exe`) !== undefined;
}
