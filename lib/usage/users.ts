// Builds the records that describe users. `findUsers` and the check for disks that are in use both get them here.
import type { DeviceEvidence } from '../devices/device-table';
import type { BlockDevice, BlockDeviceTable } from './block-devices';
import type { Mount, MountTable } from './mounts';
import { readCgroup } from './processes';

/** Something that is likely to be keeping a module loaded. */
export type ModuleUser =
  /**
   * A process that has one of the module's devices open or memory-mapped, or that runs a KVM guest. `path` is the
   * device's path as that process sees it. `cgroup` identifies the process's service or container, and is omitted if it
   * is `/` or cannot be read.
   *
   * `watchdog` is set if the process has a watchdog device open, whichever module that belongs to. Killing such a
   * process can reset the machine.
   */
  | { type: 'process'; pid: number; command: string; path: string; cgroup?: string; watchdog?: true }
  /**
   * A mount that uses the module's file system or one of its block devices. If the mount is in another mount namespace,
   * `seenBy` is the id of a process in that namespace. If the same file system is mounted more than once, the later
   * entries have the first entry's path in `sameAs`.
   */
  | { type: 'mount'; path: string; fsType: string; seenBy?: number; sameAs?: string }
  /**
   * A block device that keeps the module in use although no process has it open. `usedBy` contains either `swap` or the
   * paths of the devices that are built on top of it. If `usedBy` is absent, the device is in use just by being
   * configured, like a loop device that is attached to a file.
   */
  | { type: 'device'; path: string; usedBy?: string[] }
  | { type: 'sockets'; protocol: string; count: number };

export type ProcessUser = Extract<ModuleUser, { type: 'process' }>;

/** A user that is not a process, with the block devices that it uses. */
export interface KernelUse {
  user: ModuleUser;
  devices: BlockDevice[];
  /** Set if the user is a mount. */
  mount?: Mount;
}

/** Returns a record for each mount, and for each block device that is swap or lies under another device. */
export function usesInKernel(blockDevices: BlockDeviceTable, mounts: MountTable): KernelUse[] {
  const firstPaths = new Map<string, string>();
  const ofMounts = mounts.distinct().map((mount): KernelUse => {
    const { path, fsType, pid, inOtherNamespace } = mount;
    const sameAs = firstPaths.get(mount.device);
    firstPaths.set(mount.device, sameAs ?? path);
    return {
      user: { type: 'mount', path, fsType, ...(inOtherNamespace && { seenBy: pid }), ...(sameAs && { sameAs }) },
      devices: blockDevices.under(mount, mounts.diskTypes.has(fsType)),
      mount,
    };
  });
  const ofDevices = blockDevices.all.flatMap((device): KernelUse[] => {
    const { path, usedBy } = device;
    return usedBy.length > 0 ? [{ user: { type: 'device', path, usedBy }, devices: [device] }] : [];
  });
  return [...ofMounts, ...ofDevices];
}

/**
 * Returns whether a device is a watchdog. /dev/watchdog always has the number 10:130. The numbers of /dev/watchdog0 and
 * so on vary, but sysfs and /proc/devices both list those devices under the name `watchdog`.
 */
function isWatchdog({ number, subsystem, majorName }: DeviceEvidence): boolean {
  return number === '10:130' || [subsystem, majorName].includes('watchdog');
}

/**
 * Returns the fields that say what stopping a process would affect.
 *
 * @param opened All the devices that the process has open.
 */
export function processDetails(thread: number, opened: DeviceEvidence[]): Pick<ProcessUser, 'cgroup' | 'watchdog'> {
  const cgroup = readCgroup(thread);
  return { ...(cgroup !== undefined && { cgroup }), ...(opened.some(isWatchdog) && { watchdog: true }) };
}

/**
 * Returns a warning for each of these users that has a watchdog device open. Killing such a process usually leaves the
 * watchdog running, and the watchdog then resets the machine.
 *
 * The warning deliberately suggests no command. A command to disarm a watchdog must open its device, and if someone ran
 * that command later or on the wrong device, it would start a stopped watchdog.
 */
export function watchdogWarnings(users: ModuleUser[]): string[] {
  const pids = new Set(users.flatMap((user) => (user.type === 'process' && user.watchdog ? user.pid : [])));
  return [...pids].map(
    (pid) =>
      `warning: process ${pid} has a watchdog open, and killing it can reset the machine; ` +
      'follow its documentation to stop it in a way that disarms the watchdog',
  );
}
