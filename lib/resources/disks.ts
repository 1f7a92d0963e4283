// Finds the disks that would disappear if a module were unloaded. Most are below the module's devices in sysfs. Virtual
// disks such as zram0 have no parent device, so they are matched to their module by device number (see
// devices/claims.ts).
import { readFolder, readSymlink, readText } from '../base/files';
import { contextOf } from '../devices/back-ends';
import { claimsOn } from '../devices/claims';
import { DeviceTable } from '../devices/device-table';
import type { ModuleInfo } from '../kernel/proc-modules';
import { deviceAt } from '../kernel/sys-devices';
import { diskName } from './names';
import { type Resource, unreadable } from './types';

/**
 * Returns every disk whose size is not 0, along with the modules that it needs. Anything that cannot be read is
 * returned as an `unreadable` resource.
 *
 * An NVMe disk that is reachable through several controllers (multipath) appears in /sys/block once for each
 * controller, and once more as the combined disk. We return the entries for the controllers, because only they show
 * which modules the disk needs.
 */
export function nonEmptyDisks(loaded: ModuleInfo[], modulesAlias: () => string): Resource[] {
  const names = readFolder('/sys/block') ?? [];
  // An empty /sys/block may mean that it is hidden, or that the machine has no disks. /proc/partitions is empty only in
  // the second case.
  if (names.length === 0) return readText('/proc/partitions') === '' ? [] : [unreadable('/sys/block')];
  const disks = names.flatMap((name) => {
    // Another process may remove a disk while we are listing the disks, and we want to skip such a disk. A removed disk
    // has no symlink in /sys/block. We check the symlink last, so that we also notice a disk that was removed while we
    // were reading its size.
    const size = readText(`/sys/block/${name}/size`);
    const path = deviceAt(readSymlink(`/sys/block/${name}`));
    return path && size !== '0\n' && !path.includes('/nvme-subsystem/') ? { path, size } : [];
  });
  if (disks.length === 0) return [];

  const procDevices = readText('/proc/devices');
  if (!procDevices) return [unreadable('/proc/devices')];
  const devices = new DeviceTable({ text: readText, link: readSymlink }, { procDevices, modulesAlias: modulesAlias() });
  const context = contextOf(loaded);
  return disks.map(({ path, size }) =>
    size
      ? { kind: 'disk', path, removedWith: claimsOn(devices.evidenceForDisk(path), context).flat() }
      : unreadable(path),
  );
}

/**
 * Returns the disks that belong to a module. For a multipath disk, it also fills in `otherPaths` with the routes to the
 * disk that would remain after the module is unloaded.
 *
 * @param below The disks that sysfs shows as descendants of the module's devices.
 * @param nonEmpty All disks on the machine whose size is not 0.
 */
export function disksOf(module: string, below: Resource[], nonEmpty: Resource[]): Resource[] {
  const own = new Map<string, string[]>();
  for (const { path, removedWith } of below) own.set(path, removedWith);
  const others = new Map<string, string[][]>();
  for (const { path, removedWith } of nonEmpty) {
    if (own.has(path) || removedWith.includes(module)) own.set(path, [...(own.get(path) ?? []), ...removedWith]);
    else others.set(diskName(path), [...(others.get(diskName(path)) ?? []), removedWith]);
  }
  return Array.from(own, ([path, removedWith]) => ({
    kind: 'disk',
    path,
    removedWith,
    otherPaths: others.get(diskName(path)),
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
