// The messages that explain why a scan for a module's users was incomplete. Each includes a remedy in parentheses.

export const GAPS = {
  notRoot: "other users' processes cannot be examined without root (run as root)",
  deniedToRoot: 'access to some processes was denied even to root (run the container with --privileged)',
  pidNamespace: "the host's processes are not visible from this PID namespace (use --pid host, or hostPID in a pod)",
  noModuleFiles:
    "/lib/modules has no index for this kernel, so some devices cannot be matched to modules (mount the host's /lib/modules, or run depmod)",
  hidden: 'a part of /proc or /sys is hidden (mount both in full)',
  remoteNode:
    'a device node is open on a network, FUSE or overlay file system, which is not examined because that could hang (try lsof)',
  unfinished:
    'the search failed or timed out, or was interrupted (try again with a longer timeout, or raise ulimit -u or pids.max if no new process or thread can start)',
  failedRead: (code: string) =>
    `a read failed with ${code} (try again, or raise the resource limit that caused this error)`,
  skippedProcess: (pid: number) =>
    `process ${pid} was skipped because it seems to be stuck in the kernel (see /proc/${pid}/stack)`,
};

export const accessDeniedGap = (): string => (process.geteuid?.() === 0 ? GAPS.deniedToRoot : GAPS.notRoot);

/** Converts the reasons why a scan was incomplete to the `complete` and `unseen` fields of its result. */
export function completeness(gaps: readonly string[]): { complete: boolean; unseen?: string } {
  return gaps.length === 0 ? { complete: true } : { complete: false, unseen: gaps.join('; ') };
}
