// A driver can pin the driver of a device below its own without being its holder, as a sound
// controller does with its codec's, and a NIC with its PHY's.
import { dirname } from 'node:path';
import { readEntries } from '../base/files';
import { boundDevices, driverModuleOf, TRANSPORT_BUSES, upToTransport } from './sys-devices';

function driversAbove(device: string): string[] {
  return upToTransport(dirname(device)).flatMap((path) => driverModuleOf(path) ?? []);
}

/** Whether there is a node to open or mount at or below a device. An input device's node pins no driver. */
function mayHaveNode(device: string): boolean {
  const entries = readEntries(device);
  if (!entries || entries.some(({ name }) => name === 'dev')) return true;
  const folders = entries.filter((entry) => entry.isDirectory() && entry.name !== 'input');
  return folders.some(({ name }) => mayHaveNode(`${device}/${name}`));
}

/** For each device of a module, the modules that may own a reference for it, nearest first. */
export function readPins(module: string): string[][] {
  const devices = boundDevices(module);
  const pins = devices
    .filter(({ bus }) => !TRANSPORT_BUSES.has(bus))
    .map(({ path }) => driversAbove(path).filter((driver) => driver !== module))
    .filter((drivers) => drivers.length > 0);
  // A node explains a reference better. To go by the driver above would pull a mounted disk's controller away.
  return pins.length > 0 && devices.some(({ path }) => mayHaveNode(path)) ? [] : pins;
}
