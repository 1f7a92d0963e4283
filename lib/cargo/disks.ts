// Which disks go with a module: those below its devices, and those that have a size and would pin it if they were open.
import { readFolder, readSymlink, readText } from '../base/files';
import { contextOf } from '../devices/back-ends';
import { claimsOn } from '../devices/claims';
import { DeviceTable } from '../devices/device-table';
import type { ModuleInfo } from '../kernel/proc-modules';
import { deviceAt } from '../kernel/sys-devices';
import { diskName } from './names';
import { type Cargo, unread } from './types';

/** The disks that have a size, each with its modules, and what could not be read. One that has paths is left to those. */
export function sizedDisks(loaded: ModuleInfo[], modulesAlias: () => string): Cargo[] {
  const names = readFolder('/sys/block') ?? [];
  // A machine can really be without disks.
  if (names.length === 0) return readText('/proc/partitions') === '' ? [] : [unread('/sys/block')];
  const disks = names.flatMap((name) => {
    // In this order, a disk that is just leaving does not look like one that cannot be read.
    const size = readText(`/sys/block/${name}/size`);
    const path = deviceAt(readSymlink(`/sys/block/${name}`));
    return path && size !== '0\n' && !path.includes('/nvme-subsystem/') ? { path, size } : [];
  });
  if (disks.length === 0) return [];

  const procDevices = readText('/proc/devices');
  if (!procDevices) return [unread('/proc/devices')];
  const devices = new DeviceTable({ text: readText, link: readSymlink }, { procDevices, modulesAlias: modulesAlias() });
  const context = contextOf(loaded);
  return disks.map(({ path, size }) =>
    size ? { kind: 'disk', path, goesWith: claimsOn(devices.evidenceForDisk(path), context).flat() } : unread(path),
  );
}

/** A module's disks, given those below its devices and all that have a size. */
export function disksOf(module: string, below: Cargo[], sized: Cargo[]): Cargo[] {
  const own = new Map<string, string[]>();
  for (const { path, goesWith } of below) own.set(path, goesWith);
  const others = new Map<string, string[][]>();
  for (const { path, goesWith } of sized) {
    if (own.has(path) || goesWith.includes(module)) own.set(path, [...(own.get(path) ?? []), ...goesWith]);
    else others.set(diskName(path), [...(others.get(diskName(path)) ?? []), goesWith]);
  }
  return Array.from(own, ([path, goesWith]) => ({
    kind: 'disk',
    path,
    goesWith,
    otherPaths: others.get(diskName(path)),
  }));
}

/** Whether something goes with its module, given the other modules that go. */
export function isLost({ otherPaths = [] }: Cargo, going: (module: string) => boolean = () => false): boolean {
  return otherPaths.every((modules) => modules.some(going));
}
