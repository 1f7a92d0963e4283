// Lists the uses of each block device that this process can see: mounts, swap, devices that are built on it, and
// processes that have it open.
//
// Unlike the search of `findUsers`, this runs on the main thread, so it makes only reads that the kernel answers from
// memory. It opens no disk and lists no directory on one, since either can block on a controller that has hung. It does
// not read memory mappings, which blocks while their process is stuck in a driver. Of a process's open files, it
// examines only those under /dev, and `DeviceFinder` leaves out any that are on a remote file system. A use that is
// missed in this way still shows in the reference counts.
import { groupBy } from '../base/group';
import { once } from '../base/memo';
import { DeviceTable } from '../devices/device-table';
import { type BlockDevice, BlockDeviceTable } from './block-devices';
import { MountTable } from './mounts';
import { DeviceFinder } from './open-devices';
import { descriptorsOf } from './open-files';
import { listProcesses, liveThreadOf, type Process, readCommand } from './processes';
import { ScanReader } from './scan-reader';
import { type ModuleUser, processDetails, usesInKernel } from './users';

export interface DiskUse {
  /** The disk or partition that is used. */
  device: BlockDevice;
  /** The user. It is missing for a mount that /sys/fs shows, but that is in no mount table that we can read. */
  user?: ModuleUser;
}

export const isMount = ({ user }: DiskUse): boolean => user === undefined || user.type === 'mount';

function usesByProcesses(processes: Process[], reader: ScanReader, mounts: MountTable, table: BlockDeviceTable) {
  const finder = new DeviceFinder(reader, mounts);
  const devices = once(() => new DeviceTable(reader, { procDevices: '', modulesAlias: '' }));
  return processes.flatMap(({ pid, thread }): DiskUse[] => {
    const opened = finder.devicesAmong(descriptorsOf(reader, thread).inDev, thread);
    const disks = opened.filter(({ kind }) => kind === 'block');
    const command = disks.length > 0 ? readCommand(reader, pid) : undefined;
    if (command === undefined) return [];
    const others = opened.filter(({ kind }) => kind === 'char').map((file) => devices().evidenceFor(file));
    const details = processDetails(thread, others);
    return disks.flatMap(({ number, path }) => {
      const device = table.withNumber(number);
      return device ? { device, user: { type: 'process', pid, command, path, ...details } } : [];
    });
  });
}

/** Reads the block devices once, and finds their uses on request. */
export class DiskUseScanner {
  readonly #reader = new ScanReader(() => undefined);
  readonly #table = new BlockDeviceTable(this.#reader);
  readonly devices = this.#table.all;

  /**
   * Returns the uses of each device that has any.
   *
   * @param scope Whose mounts and open files are examined. Examining all processes is slow on a busy machine.
   */
  scan(scope: 'this process' | 'all processes'): Map<BlockDevice, DiskUse[]> {
    const reader = this.#reader;
    const pids = listProcesses(reader).slice(0, scope === 'this process' ? 1 : undefined);
    const processes = pids.flatMap((pid) => {
      const thread = liveThreadOf(reader, pid);
      return thread === undefined ? [] : { pid, thread };
    });
    const mounts = new MountTable(reader);
    for (const { thread } of processes) mounts.add(thread);

    const inKernel = usesInKernel(this.#table, mounts)
      // A jffs2 mount shows the number of an mtdblock device, but does not open it.
      .filter(({ mount }) => !mount || mounts.diskTypes.has(mount.fsType))
      .flatMap(({ user, devices }) => devices.map((device): DiskUse => ({ device, user })));
    const mounted = new Set(inKernel.filter(isMount).map(({ device }) => device));
    const unseenMounts = this.#table.mountedAnywhere().flatMap((device) => (mounted.has(device) ? [] : { device }));
    const uses = [...inKernel, ...unseenMounts, ...usesByProcesses(processes, reader, mounts, this.#table)];
    return groupBy(uses, ({ device }) => device);
  }
}
