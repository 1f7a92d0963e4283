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
 * Guesses which other modules hold references to `module`, based on the device tree in sysfs.
 *
 * The driver of a parent device often holds a reference to the driver of its child. For example, a sound controller's
 * driver holds a reference to the driver of the codec that is attached to it. So for each device that `module` drives,
 * this returns the drivers of the parent devices, nearest first.
 */
export function readPins(module: string): string[][] {
  const devices = boundDevices(module);
  const pins = devices
    .filter(({ bus }) => !TRANSPORT_BUSES.has(bus))
    .map(({ path }) => driversAbove(path).filter((driver) => driver !== module))
    .filter((drivers) => drivers.length > 0);
  // Make no guess if `module` provides a device that can be opened or mounted. An open file or a mount is then a more
  // likely reason for the module to be busy than a parent device's driver.
  //
  // A wrong guess would be dangerous, because the caller unloads the drivers that we return first. For example, it
  // could unload the driver of a disk controller while one of the controller's disks is mounted.
  return pins.length > 0 && devices.some(({ path }) => mayHaveNode(path)) ? [] : pins;
}
