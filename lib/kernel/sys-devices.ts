// The tree under /sys/devices. A device is known by its path there.
import { basename, dirname, resolve } from 'node:path';
import { readFolder, readSymlink } from '../base/files';
import { sysfsFolder } from './sys-module';

/** Buses that only carry: neither the host's driver nor a device's takes a reference to the other. */
export const TRANSPORT_BUSES: ReadonlySet<string> = new Set([
  ...['pci', 'usb', 'virtio', 'vmbus', 'xen', 'xen-backend'],
  ...['mmc', 'sdio', 'hid', 'serio', 'thunderbolt', 'firewire'],
]);

/** Whether sysfs can be trusted to show drivers and their devices. A sandbox may hide any part of it. */
export function isSysfsVisible(): boolean {
  return ['module', 'bus', 'devices'].every((folder) => readFolder(`/sys/${folder}`)?.length);
}

/** The device that a link in sysfs points at, given the link's text. */
export function deviceAt(target: string | undefined): string | undefined {
  const path = /^(?:\.\.\/)+(devices\/.+)/.exec(target ?? '')?.[1];
  return path && `/sys/${path}`;
}

/** The folders above a device, nearest first. Some of them only group devices. */
export function ancestorsOf(device: string): string[] {
  const parent = dirname(device);
  return parent.startsWith('/sys/devices/') ? [parent, ...ancestorsOf(parent)] : [];
}

/** The last part of a link's target, such as the name of a device's `subsystem` or `driver`. */
export function symlinkTargetName(path: string): string | undefined {
  const target = readSymlink(path);
  return target && basename(target);
}

/** The module of the driver that is bound to a device. */
export function driverModuleOf(device: string): string | undefined {
  return symlinkTargetName(`${device}/driver/module`);
}

/** A device and the folders above it, as far as the first device on a transport bus. */
export function upToTransport(device: string): string[] {
  const chain = [device, ...ancestorsOf(device)];
  const last = chain.findIndex((path) => TRANSPORT_BUSES.has(symlinkTargetName(`${path}/subsystem`) ?? ''));
  return last < 0 ? chain : chain.slice(0, last + 1);
}

/** The folders of a module's drivers, each named `BUS:DRIVER`. */
export function driversOf(module: string): string[] {
  const folder = sysfsFolder(module);
  return folder ? (readFolder(`${folder}/drivers`) ?? []).map((name) => `${folder}/drivers/${name}`) : [];
}

/** The devices that are bound to a driver, given its folder. */
export function devicesOf(driver: string): string[] {
  return (readFolder(driver) ?? []).flatMap((entry) => deviceAt(readSymlink(`${driver}/${entry}`)) ?? []);
}

/** The devices that are bound to a module's drivers. */
export function boundDevices(module: string): { bus: string; path: string }[] {
  return driversOf(module).flatMap((driver) => {
    const bus = basename(driver).replace(/:.*/, '');
    return devicesOf(driver).map((path) => ({ bus, path }));
  });
}

/** A card's virtual functions (SR-IOV). They lie beside it, and not below. */
export function virtualFunctionsOf(physicalFunction: string): string[] {
  const symlinks = (readFolder(physicalFunction) ?? []).filter((entry) => /^virtfn\d+$/.test(entry));
  return symlinks
    .flatMap((symlink) => readSymlink(`${physicalFunction}/${symlink}`) ?? [])
    .map((target) => resolve(physicalFunction, target));
}
