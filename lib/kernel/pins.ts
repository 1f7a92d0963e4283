// Finds references between modules that /proc/modules does not show. The driver of a parent device can hold a reference
// to the driver of a child device without depending on its symbols. For example, a sound controller's driver references
// its codec's driver, and a network adapter's driver references its PHY's driver. We call such a reference a "pin".
import { dirname } from 'node:path';
import { readEntries } from '../base/files';
import { boundDevices, driverModuleOf, TRANSPORT_BUSES, upToTransport } from './sys-devices';

/** Returns the modules that drive a device's parent devices, nearest first. */
function driversAbove(device: string): string[] {
  return upToTransport(dirname(device)).flatMap((path) => driverModuleOf(path) ?? []);
}

/**
 * Returns whether a device or any of its children may have a device node, which could be open or mounted. Input devices
 * are ignored, because opening /dev/input/eventN takes no reference on the device's driver.
 */
function mayHaveNode(device: string): boolean {
  const entries = readEntries(device);
  if (!entries || entries.some(({ name }) => name === 'dev')) return true;
  const folders = entries.filter((entry) => entry.isDirectory() && entry.name !== 'input');
  return folders.some(({ name }) => mayHaveNode(`${device}/${name}`));
}

/**
 * Finds other drivers that might be keeping `module` in use. For each device that `module` drives, returns the drivers
 * of that device's parents, nearest parent first. For example, if `module` drives an audio codec, the result names the
 * driver of the sound controller that the codec is attached to.
 */
export function readPins(module: string): string[][] {
  const devices = boundDevices(module);
  const pins = devices
    .filter(({ bus }) => !TRANSPORT_BUSES.has(bus))
    .map(({ path }) => driversAbove(path).filter((driver) => driver !== module))
    .filter((drivers) => drivers.length > 0);
  // So far we have assumed that the parents' drivers are what keeps this module in use. But if the module has a device
  // that can be opened or mounted, an open file or a mount is more likely, so return nothing. Otherwise we might try to
  // free a mounted disk's driver by unloading the driver of the disk's controller.
  return pins.length > 0 && devices.some(({ path }) => mayHaveNode(path)) ? [] : pins;
}
