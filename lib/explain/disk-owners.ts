// Which disks go with a module: those below its devices, and those that the rules for users give to it.
import { basename } from 'node:path';
import { readFolder, readLink, readText } from '../base/files';
import type { Cargo } from '../kernel/cargo';
import { readInstalled } from '../kernel/installed';
import type { ModuleInfo } from '../kernel/proc-modules';
import { deviceAt } from '../kernel/sys-devices';
import { contextOf } from './back-ends';
import { claimsOn } from './ownership';
import { DeviceTable } from './readers/devices';
import { Survey } from './readers/survey';

/** With multipathing, nvme0c0n1 and nvme0c1n1 are hidden paths to nvme0n1, each below its controller. */
const diskName = (folder: string): string => basename(folder).replace(/^(nvme\d+)c\d+/, '$1');

/** The folders of the disks that have a size, each with its modules. A disk that has paths is left to those. */
function readOwners(loaded: ModuleInfo[]): Map<string, string[]> {
  const all = (readFolder('/sys/block') ?? []).flatMap((name) => deviceAt(readLink(`/sys/block/${name}`)) ?? []);
  const folders = all.filter((one) => !one.includes('/nvme-subsystem/') && Number(readText(`${one}/size`)) > 0);
  if (folders.length === 0) return new Map();
  const devices = new DeviceTable(new Survey(() => undefined), readInstalled('modules.alias') ?? '');
  const context = contextOf(loaded);
  return new Map(folders.map((folder) => [folder, claimsOn(devices.evidenceForDisk(folder), context).flat()]));
}

/** Gives a function that names a module's disks, given those below its devices. One that has another path stays. */
export function diskLister(loaded: ModuleInfo[]): (module: string, below: Cargo[]) => string[] {
  const owners = readOwners(loaded);
  const folders = [...owners.keys()];
  return (module, below) => {
    const owned = folders.filter((folder) => owners.get(folder)?.includes(module));
    const going = new Set([...below.map(({ path }) => path), ...owned]);
    const staying = new Set(folders.filter((folder) => !going.has(folder)).map(diskName));
    return [...new Set([...going].map(diskName))].filter((name) => !staying.has(name));
  };
}
