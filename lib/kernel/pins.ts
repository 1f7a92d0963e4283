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
 * Returns the drivers that might be keeping `module` in use because they drive its devices' parents. For an audio
 * codec's module, for example, that is the sound controller's driver. There is one list for each device, nearest parent
 * first.
 */
export function readPins(module: string): string[][] {
  const devices = boundDevices(module);
  const pins = devices
    .filter(({ bus }) => !TRANSPORT_BUSES.has(bus))
    .map(({ path }) => driversAbove(path).filter((driver) => driver !== module))
    .filter((drivers) => drivers.length > 0);
  // The drivers that we return here get unloaded first, in the hope of freeing `module`. That is dangerous for a disk
  // driver, which is more likely in use because its disk is mounted: we would unload the mounted disk's controller. So
  // return nothing if any of the module's devices can be opened or mounted.
  return pins.length > 0 && devices.some(({ path }) => mayHaveNode(path)) ? [] : pins;
}
