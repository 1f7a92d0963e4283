// Finds the disks, network interfaces and other devices that would disappear with a module, by walking the sysfs tree
// below each device that the module drives.
import { basename } from 'node:path';
import { exists, readEntries } from '../base/files';
import { interfacesIn, isUp } from '../kernel/sys-net';
import { ancestorsOf, devicesOf, isHidden, virtualFunctionsOf, symlinkTargetName } from '../kernel/sys-devices';
import { moduleDriving } from './drivers';
import { only, type Resource, unreadable } from './types';

const KIND_OF_CLASS: Partial<Record<string, Resource['kind']>> = { block: 'disk', input: 'input' };

/** Every device has a directory called `power`, which holds only attributes. */
const WITHOUT_RESOURCES = ['power'];

/**
 * The directories below a device that hold no local disk. Some of them, such as a GPU's `drm`, are large. An FCoE disk
 * lies below `net`, but remote-disks.ts finds that.
 */
const WITHOUT_DISKS = [...WITHOUT_RESOURCES, 'drm', 'hwmon', 'input', 'net', 'rc', 'sound', 'tty', 'video4linux'];

function interfacesOfDevice(folder: string, removedWith: string[]): Resource[] {
  const { paths, complete } = interfacesIn(folder);
  const seen = paths.map((path): Resource => ({ kind: 'interface', path, idle: !isUp(path), removedWith }));
  return complete ? seen : [...seen, { kind: 'hidden interface', path: folder, removedWith }];
}

/**
 * Recursively collects the disks, interfaces and other resources in a sysfs directory.
 *
 * @param above The modules that drive the directory's parent devices.
 * @param skipped The names of the directories to leave out.
 */
function resourcesAt(path: string, module: string, above: string[], skipped: string[]): Resource[] {
  if (basename(path) === 'net') return interfacesOfDevice(path, above);
  const entries = readEntries(path);
  // Some directories are empty, and a device may have been unplugged since we found it. Neither has anything to lose.
  if (!entries?.length) return isHidden(path) ? [{ kind: 'unreadable', path, removedWith: above }] : [];
  const has = (symlink: string): boolean => entries.some((entry) => entry.name === symlink && entry.isSymbolicLink());
  const kind = has('subsystem') ? KIND_OF_CLASS[symlinkTargetName(`${path}/subsystem`) ?? ''] : undefined;
  if (kind) return [{ kind, path, removedWith: above }];

  // Find the module that drives this device. A driver that is built into the kernel may have no module, which we record
  // as an empty string.
  const driver = has('driver') ? (moduleDriving(path) ?? '') : module;
  const removedWith = above.includes(driver) ? above : [...above, driver];
  const folders = entries.filter((entry) => entry.isDirectory() && !skipped.includes(entry.name));
  const below = folders.flatMap(({ name }) => resourcesAt(`${path}/${name}`, module, removedWith, skipped));
  return driver === module ? below : [{ kind: 'child device', path, removedWith }, ...below];
}

/**
 * Returns the disks, network interfaces and other resources below all the devices that a module drives.
 *
 * @param drivers The sysfs directories of the drivers that unloading the module would remove.
 */
export function resourcesBelow(module: string, drivers: string[], skipped = WITHOUT_RESOURCES): Resource[] {
  const hiddenDrivers = drivers.filter((driver) => !exists(`${driver}/uevent`));
  // Include SR-IOV virtual functions. Unloading the physical function's driver removes them, even though they have a
  // driver of their own.
  const devices = new Set(drivers.flatMap(devicesOf).flatMap((device) => [device, ...virtualFunctionsOf(device)]));
  const resources = [...devices].flatMap((device) => {
    const ancestors = ancestorsOf(device);
    if (ancestors.some((path) => devices.has(path))) return [];
    const above = ancestors.flatMap((path) => moduleDriving(path) ?? []);
    return resourcesAt(device, module, [...above, module], skipped);
  });
  return [...hiddenDrivers.map(unreadable), ...resources];
}

/** A faster form of `resourcesBelow` that returns only the disks, and the `unreadable` paths that might hide one. */
export function disksBelow(module: string, drivers: string[]): Resource[] {
  return only(resourcesBelow(module, drivers, WITHOUT_DISKS), 'disk', 'unreadable');
}
