// Finds the disks that would disappear if a module were unloaded. Most are below the module's devices in sysfs. Virtual
// disks such as zram0 have no parent device, so they are matched to their module by device number (see
// devices/claims.ts).
import { basename } from 'node:path';
import { exists, readFolder, readSymlink, readText } from '../base/files';
import { groupBy } from '../base/group';
import { deviceAt, isHidden } from '../kernel/sys-devices';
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
 * Returns every disk, without the modules that it needs, or an `unreadable` resource if /sys/block is hidden.
 *
 * An NVMe disk that is reachable through several controllers (multipath) appears in /sys/block once for each
 * controller, and once more as the combined disk. We return the entries for the controllers, because only they show
 * which modules the disk needs.
 */
export function listDisks(): Resource[] {
  const names = readFolder('/sys/block') ?? [];
  if (names.length === 0) return isHidden('/sys/block') ? [unreadable('/sys/block')] : [];
  // Listing the virtual disks in one go saves reading the symlink of each.
  const virtual = new Set(readFolder(VIRTUAL_BLOCK));
  return names.flatMap((name) => {
    const path = virtual.has(name) ? `${VIRTUAL_BLOCK}/${name}` : deviceAt(readSymlink(`/sys/block/${name}`));
    return !path || path.includes('/nvme-subsystem/') ? [] : { kind: 'disk', path, removedWith: [] };
  });
}

/**
 * Adds to each disk the modules that it needs. Finding those modules takes many reads of sysfs, so that is done for
 * only one disk of each group. A disk whose directory is hidden is returned as an `unreadable` resource.
 */
export function withModules(disks: Resource[], claimsOn: ClaimsReader): Resource[] {
  const modulesOfGroup = new Map<string, string[]>();
  return disks.flatMap(({ path }) => {
    const group = groupOf(path);
    let removedWith = modulesOfGroup.get(group);
    if (!removedWith) {
      removedWith = claimsOn('block', path).flat();
      // If the disk's files are missing now, then what we have just read may be incomplete. Either the disk's directory
      // is hidden, or another process has removed the disk.
      if (!exists(`${path}/size`)) return isHidden(path) ? unreadable(path) : [];
      modulesOfGroup.set(group, removedWith);
    }
    return { kind: 'disk', path, removedWith };
  });
}

/**
 * Returns whether a disk is not set up, like a new zram0. An inactive RAID array has a size of 0 too, but it is built
 * on other disks, which can stay busy for good if its driver is unloaded.
 */
const isEmpty = (disk: string): boolean => readText(`${disk}/size`) === '0\n' && !readFolder(`${disk}/slaves`)?.length;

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
 * @param all All disks on the machine. Empty ones are ignored, unless they are also in `below`.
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
  const otherPathsOf = groupBy(otherPaths, ({ path }) => diskName(path));
  return Array.from(own, ([path, removedWith]) => ({
    kind: 'disk',
    path,
    removedWith,
    otherPaths: (otherPathsOf.get(diskName(path)) ?? [])
      .filter((other) => isWorkingPath(other.path))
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
