// Which disks go with a module: those below its devices, and those that have a size and would pin it if they were open.
import { readFolder, readSymlink, readText } from '../base/files';
import { contextOf } from '../devices/back-ends';
import { claimsOn } from '../devices/claims';
import { DeviceTable } from '../devices/device-table';
import type { ModuleInfo } from '../kernel/proc-modules';
import { deviceAt } from '../kernel/sys-devices';
import { diskName } from './names';
import { type Resource, unreadable } from './types';

/** The disks that have a size, each with its modules, and what could not be read. One that has paths is left to those. */
export function nonEmptyDisks(loaded: ModuleInfo[], modulesAlias: () => string): Resource[] {
  const names = readFolder('/sys/block') ?? [];
  // A machine can really be without disks.
  if (names.length === 0) return readText('/proc/partitions') === '' ? [] : [unreadable('/sys/block')];
  const disks = names.flatMap((name) => {
    // In this order, a disk that is just leaving does not look like one that cannot be read.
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

/** A module's disks, given those below its devices and all that have a size. */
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

/** Whether something goes with its module, given the other modules that go. */
export function isLost({ otherPaths = [] }: Resource, isUnloaded: (module: string) => boolean = () => false): boolean {
  return otherPaths.every((modules) => modules.some(isUnloaded));
}
