// Lists the uses of each block device that this process can see: mounts, swap, devices that are built on it, and
// processes that have it open. Only /proc and /sys are read, and no device is opened, because opening a disk can block
// on a controller that has hung.
import { type Disk, DiskTable } from '../usage/block-devices';
import { MountTable } from '../usage/mounts';
import { DeviceFinder } from '../usage/open-devices';
import { descriptorsOf } from '../usage/open-files';
import { listProcesses, liveThreadOf } from '../usage/processes';
import { ScanReader } from '../usage/scan-reader';

/** A disk or a partition, with the uses that were found. */
export interface BlockDevice extends Disk {
  /**
   * A phrase for each use, such as "/dev/sda1 is mounted on /mnt". Each phrase stands for a separate opening of the
   * device. All mounts of a device therefore get one phrase, and so do all processes, which may share a descriptor.
   */
  uses: string[];
}

/** Maps the number of each mounted device to a phrase that says where it is mounted. */
function describeMounts(disks: DiskTable, mounts: MountTable): Map<string, string> {
  const phrases = new Map(disks.mountedAnywhere().map(({ number }) => [number, 'is mounted']));
  // Go through the mounts backwards, so that the first mount of each device is the one that remains.
  for (const { device, path, fsType, inOtherNamespace } of mounts.distinct().toReversed()) {
    const where = inOtherNamespace ? `${path} in another mount namespace` : path;
    // A jffs2 mount shows the number of an mtdblock device, but does not open it.
    if (mounts.diskTypes.has(fsType)) phrases.set(device, `is mounted on ${where}`);
  }
  return phrases;
}

/**
 * Returns all block devices with their uses.
 *
 * @param scope The processes whose mounts and open files are examined. Examining all of them is slow on a busy machine.
 */
export function readBlockDevices(scope: 'this process' | 'all processes'): BlockDevice[] {
  const reader = new ScanReader(() => undefined);
  const pids = listProcesses(reader).slice(0, scope === 'this process' ? 1 : undefined);
  const threads = pids.flatMap((pid) => liveThreadOf(reader, pid) ?? []);
  const mounts = new MountTable(reader);
  for (const thread of threads) mounts.add(thread);
  const finder = new DeviceFinder(reader, mounts);
  const opened = threads.flatMap((thread) => finder.devicesAmong(descriptorsOf(reader, thread).inDev, thread));
  const open = new Set(opened.filter(({ kind }) => kind === 'block').map(({ number }) => number));
  const disks = new DiskTable(reader);
  const mounted = describeMounts(disks, mounts);

  return disks.all.map((disk) => {
    const uses = [
      mounted.get(disk.number) ?? [],
      disk.usedBy.map((user) => (user === 'swap' ? 'is swap' : `lies under ${user}`)),
      open.has(disk.number) ? 'is open in a process' : [],
    ];
    return { ...disk, uses: uses.flat().map((use) => `${disk.path} ${use}`) };
  });
}
