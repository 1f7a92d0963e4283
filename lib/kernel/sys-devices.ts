// Helpers for the device tree in sysfs. A device is identified by the path of its directory under /sys/devices.
import { statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { exists, ignoringErrors, readEntries, readFolder, readSymlink } from '../base/files';
import { sysfsFolder } from './sys-module';

/**
 * Buses that merely connect devices. On these buses, the controller's driver and a device's driver do not keep each
 * other loaded. For example, a USB mouse does not keep xhci_pci loaded. When we walk up through a device's parents in
 * sysfs, we therefore stop at these buses.
 */
export const TRANSPORT_BUSES: ReadonlySet<string> = new Set([
  ...['pci', 'usb', 'virtio', 'vmbus', 'xen', 'xen-backend'],
  ...['mmc', 'sdio', 'hid', 'serio', 'thunderbolt', 'firewire'],
]);

/** Returns whether /sys/module, /sys/bus and /sys/devices are all visible. A sandbox may hide any of them. */
export function isSysfsVisible(): boolean {
  return ['module', 'bus', 'devices'].every((folder) => readFolder(`/sys/${folder}`)?.length);
}

const fileSystemOf = (path: string): number | undefined => ignoringErrors(() => statSync(path).dev);

/**
 * Returns whether a path below /sys is hidden, because sysfs is not mounted or something else is mounted over it. This
 * tells a hidden directory from one that is really empty or missing, and works without a free file descriptor.
 */
export function isHidden(path: string): boolean {
  // /sys/module/kernel holds the kernel's own parameters, and always exists.
  const sysfs = fileSystemOf('/sys/module/kernel');
  if (sysfs === undefined) return true;
  const own = fileSystemOf(path);
  if (own !== undefined) return own !== sysfs;
  return !path.startsWith('/sys/') || isHidden(dirname(path));
}

/**
 * Converts the target of a sysfs symlink, such as `../../devices/virtual/net/lo`, to an absolute path under
 * /sys/devices. Returns `undefined` if the symlink points elsewhere.
 */
export function deviceAt(target: string | undefined): string | undefined {
  const path = /^(?:\.\.\/)+(devices\/.+)/.exec(target ?? '')?.[1];
  return path && `/sys/${path}`;
}

/**
 * Returns the parent directories of a device, nearest first. Some of them, such as `net`, are not devices themselves.
 */
export function ancestorsOf(device: string): string[] {
  const parent = dirname(device);
  return parent.startsWith('/sys/devices/') ? [parent, ...ancestorsOf(parent)] : [];
}

/** Returns the last component of a symlink's target. For a device's `driver` symlink, that is the driver's name. */
export function symlinkTargetName(path: string): string | undefined {
  const target = readSymlink(path);
  return target && basename(target);
}

/** Returns the name of the module whose driver is bound to a device. */
export function driverModuleOf(device: string): string | undefined {
  return symlinkTargetName(`${device}/driver/module`);
}

/**
 * Returns a device and its parent directories, nearest first. The list ends at the first device that is on one of the
 * `TRANSPORT_BUSES`, such as a PCI or USB device.
 */
export function upToTransport(device: string): string[] {
  const chain = [device, ...ancestorsOf(device)];
  const last = chain.findIndex((path) => TRANSPORT_BUSES.has(symlinkTargetName(`${path}/subsystem`) ?? ''));
  return last < 0 ? chain : chain.slice(0, last + 1);
}

/** Returns the paths of a module's drivers, which have the form /sys/module/NAME/drivers/BUS:DRIVER. */
export function driversOf(module: string): string[] {
  const folder = sysfsFolder(module);
  // Most modules have no such directory, and checking for it is faster than the exception that a failed read throws.
  if (!folder || !exists(`${folder}/drivers`)) return [];
  return (readFolder(`${folder}/drivers`) ?? []).map((name) => `${folder}/drivers/${name}`);
}

/** Returns the devices that are bound to a driver, given the driver's directory in sysfs. */
export function devicesOf(driver: string): string[] {
  const symlinks = (readEntries(driver) ?? []).filter((entry) => entry.isSymbolicLink());
  return symlinks.flatMap(({ name }) => deviceAt(readSymlink(`${driver}/${name}`)) ?? []);
}

/** Returns the devices that a directory such as /sys/class/net lists, or only those whose name matches a pattern. */
export function devicesInClass(name: string, pattern = /./): string[] {
  const entries = (readFolder(`/sys/class/${name}`) ?? []).filter((entry) => pattern.test(entry));
  return entries.flatMap((entry) => deviceAt(readSymlink(`/sys/class/${name}/${entry}`)) ?? []);
}

/** Returns the devices that are bound to any of a module's drivers. */
export function boundDevices(module: string): { bus: string; path: string }[] {
  return driversOf(module).flatMap((driver) => {
    const bus = basename(driver).replace(/:.*/, '');
    return devicesOf(driver).map((path) => ({ bus, path }));
  });
}

/**
 * Returns the SR-IOV virtual functions of a PCI device. In sysfs they are siblings of the device rather than its
 * children, so they are found through its `virtfnN` symlinks.
 */
export function virtualFunctionsOf(physicalFunction: string): string[] {
  const symlinks = (readFolder(physicalFunction) ?? []).filter((entry) => /^virtfn\d+$/.test(entry));
  return symlinks
    .flatMap((symlink) => readSymlink(`${physicalFunction}/${symlink}`) ?? [])
    .map((target) => resolve(physicalFunction, target));
}
