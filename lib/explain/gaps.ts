// The messages that explain why a scan for a module's users was incomplete. Each includes a remedy in parentheses.
import type { ModuleUsers } from './types';

export const GAPS = {
  notRoot: "not root, so other users' processes are out of sight (run as root)",
  deniedToRoot: 'even root was denied access to some processes (a container needs --privileged)',
  pidNamespace: "in a PID namespace, so the host's processes are out of sight (use --pid host, or hostPID in a pod)",
  noModuleFiles: "no /lib/modules for this kernel, which ties devices to modules (mount the host's, or run depmod)",
  hidden: 'a part of /proc or /sys is hidden (mount both in full)',
  remoteNode: 'a device node is open on a network, FUSE or overlay file system, where we do not look (try lsof)',
  unfinished: 'the scan failed or ran out of time (try again, with more time or room for a child process)',
  failedRead: (code: string) => `a read failed with ${code} (try again, or lift the limit that this names)`,
  skippedProcess: (pid: number) =>
    `process ${pid} was passed over, as it seems stuck in the kernel (see /proc/${pid}/stack)`,
};

export const accessDeniedGap = (): string => (process.geteuid?.() === 0 ? GAPS.deniedToRoot : GAPS.notRoot);

/** Converts the reasons why a scan was incomplete to the `complete` and `unseen` fields of its result. */
export function completeness(gaps: readonly string[]): Pick<ModuleUsers, 'complete' | 'unseen'> {
  return gaps.length === 0 ? { complete: true } : { complete: false, unseen: gaps.join('; ') };
}
