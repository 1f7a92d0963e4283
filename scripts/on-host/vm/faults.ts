// Reads a guest VM's kernel log to find out whether the kernel had a warning, an oops or a bad page during a command.

/**
 * Matches the marker line that `mark_log` in init.sh writes to the kernel log, once before the command and once after
 * it. The captured number is the value of /proc/sys/kernel/tainted at that moment.
 */
const MARK = /^.*linux-delete-module: taints (\d+)\r?\n/m;

/**
 * The kernel taint flags that indicate a fault, keyed by bit number. Other taints, such as those for loading an
 * out-of-tree module or forcing an unload, are not faults.
 */
const FAULTS = { 5: 'a bad page', 7: 'an oops', 9: 'a warning' };

/**
 * Checks the guest's console log for a kernel warning, oops or bad page that occurred while the user's command ran. If
 * there was one, returns the kernel's messages followed by a one-line summary. Otherwise returns `undefined`.
 */
export function faultReport(log: string): string | undefined {
  const [, before, during = '', after] = log.split(MARK);
  // The kernel sets a taint bit for each kind of fault. Normally, ignore the bits that were already set during boot.
  const newBits = Number(after) & ~Number(before);
  // Taint bits stay set, so a repeated fault sets no new bit. If the kernel logged a stack trace during the command,
  // count all taint bits that are set, not just the new ones.
  const added = during.includes('---[ end trace') ? Number(after) : newBits;
  const faults = Object.entries(FAULTS).flatMap(([bit, fault]) => (added & (1 << Number(bit)) ? fault : []));
  if (faults.length === 0) return undefined;
  return `${during.replaceAll('\r', '')}The kernel reported ${faults.join(' and ')}. Its log is above.`;
}
