// Whether the kernel has complained while a command ran.

/** `watch_kernel` in init.sh writes this to the log, followed by the kernel's taints: before the command, and after it. */
const MARK = /^.*linux-delete-module: taints (\d+)\r?\n/m;

/** By their bits. Others, such as those for an out-of-tree module and for force, tell of no fault. */
const FAULTS = { 5: 'a bad page', 7: 'an oops', 9: 'a warning' };

/** What the kernel logged during the command, with a line that names the fault. Nothing if there was none. */
export function faultReport(log: string): string | undefined {
  const [, before, during = '', after] = log.split(MARK);
  // A taint from the boot must not hide a new report of the same kind.
  const added = Number(after) & (during.includes('---[ end trace') ? ~0 : ~Number(before));
  const faults = Object.entries(FAULTS).flatMap(([bit, fault]) => (added & (1 << Number(bit)) ? fault : []));
  if (faults.length === 0) return undefined;
  return `${during.replaceAll('\r', '')}The kernel reported ${faults.join(' and ')}. Its log is above.`;
}
