// Finds the disks that would disappear if a module were unloaded. Most are below the module's devices in sysfs. Virtual
// disks such as zram0 have no parent device, so they are matched to their module by device number (see
// devices/claims.ts).
import { basename } from 'node:path';
import { exists, readFolder, readSymlink, readText } from '../base/files';
import { deviceAt } from '../kernel/sys-devices';
import type { ClaimsReader } from './sysfs-claims';
import { diskName } from './names';
import { type Resource, unreadable } from './types';

const VIRTUAL_BLOCK = '/sys/devices/virtual/block';

/**
 * Returns a key that is the same for disks that need the same modules, such as ram0 and ram1, or all the disks of one
 * SCSI host. It is the disk's directory, without the SCSI address and without the part of the name that counts disks.
 */
export const groupOf = (path: string): string =>
  path.replace(/(\/host\d+)\/.*\/block\/(s[dr])\w+$/, '$1/$2').replace(/\d+$/, '');

/**
 * Returns every disk, along with the modules that it needs. Finding those modules takes many reads of sysfs, so that is
 * done for only one disk of each group. Anything that cannot be read is returned as an `unreadable` resource.
 *
 * An NVMe disk that is reachable through several controllers (multipath) appears in /sys/block once for each
 * controller, and once more as the combined disk. We return the entries for the controllers, because only they show
 * which modules the disk needs.
 */
export function allDisks(claimsOn: ClaimsReader): Resource[] {
  const names = readFolder('/sys/block') ?? [];
  // An empty /sys/block may mean that it is hidden, or that the machine has no disks. /proc/partitions is empty only in
  // the second case.
  if (names.length === 0) return readText('/proc/partitions') === '' ? [] : [unreadable('/sys/block')];
  // Listing the virtual disks in one go saves reading the symlink of each.
  const virtual = new Set(readFolder(VIRTUAL_BLOCK));
  const modulesOfGroup = new Map<string, string[]>();
  return names.flatMap((name) => {
    const symlink = `/sys/block/${name}`;
    const path = virtual.has(name) ? `${VIRTUAL_BLOCK}/${name}` : deviceAt(readSymlink(symlink));
    if (!path || path.includes('/nvme-subsystem/')) return [];
    const group = groupOf(path);
    let removedWith = modulesOfGroup.get(group);
    if (!removedWith) {
      removedWith = claimsOn('block', path).flat();
      // If the disk's files are missing now, then what we have just read may be incomplete. Either the disk's directory
      // is hidden, or another process has removed the disk. Only in the second case is its symlink gone too.
      if (!exists(`${symlink}/size`)) return readSymlink(symlink) ? unreadable(path) : [];
      modulesOfGroup.set(group, removedWith);
    }
    return { kind: 'disk', path, removedWith };
  });
}

const isEmpty = (disk: string): boolean => readText(`${disk}/size`) === '0\n';

/**
 * Returns whether one path of a multipath NVMe disk can carry I/O. It cannot while its controller is reconnecting, or
 * while the storage array reports the disk as inaccessible through that controller.
 */
function isWorkingPath(path: string): boolean {
  const access = readText(`${path}/ana_state`) ?? 'optimized';
  return readText(`${path}/device/state`) === 'live\n' && access.includes('optimized');
}

/**
 * Returns the disks that belong to a module. For a multipath disk, it also fills in `otherPaths` with the working
 * routes to the disk that would remain after the module is unloaded.
 *
 * @param below The disks that sysfs shows as descendants of the module's devices.
 * @param all All disks on the machine. Those whose size is 0 are ignored, unless they are also in `below`.
 */
export function disksOf(module: string, below: Resource[], all: Resource[]): Resource[] {
  const own = new Map<string, string[]>();
  for (const { path, removedWith } of below) own.set(path, removedWith);
  for (const { path, removedWith } of all) {
    const isOwn = own.has(path) || (removedWith.includes(module) && !isEmpty(path));
    if (isOwn) own.set(path, [...(own.get(path) ?? []), ...removedWith]);
  }
  if (own.size === 0) return [];
  const otherPaths = all.filter(({ path }) => !own.has(path) && diskName(path) !== basename(path));
  return Array.from(own, ([path, removedWith]) => ({
    kind: 'disk',
    path,
    removedWith,
    otherPaths: otherPaths
      .filter((other) => diskName(other.path) === diskName(path) && isWorkingPath(other.path))
      .map((other) => other.removedWith),
  }));
}

/**
 * Returns whether a resource really disappears when its module is unloaded. This is false only for a multipath disk
 * that still has another path.
 *
 * @param isUnloaded Returns true for the other modules that are being unloaded too.
 */
export function isLost({ otherPaths = [] }: Resource, isUnloaded: (module: string) => boolean = () => false): boolean {
  return otherPaths.every((modules) => modules.some(isUnloaded));
}
