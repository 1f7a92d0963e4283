// The cargo that lies in sysfs below the devices that a module drives.
import { basename } from 'node:path';
import { exists, readEntries } from '../base/files';
import { interfacesIn, isUp } from '../kernel/sys-net';
import { ancestorsOf, boundDevices, driverModuleOf, driversOf, linkedName } from '../kernel/sys-devices';
import { type Cargo, unread } from './types';

const KIND_OF_CLASS: Partial<Record<string, Cargo['kind']>> = { block: 'disk', input: 'input' };

function interfacesOfDevice(folder: string, goesWith: string[]): Cargo[] {
  const { paths, complete } = interfacesIn(folder);
  const seen = paths.map((path): Cargo => ({ kind: 'interface', path, idle: !isUp(path), goesWith }));
  return complete ? seen : [...seen, { kind: 'hidden interface', path: folder, goesWith }];
}

/** What lies at and below a folder. `above` are the modules that drive the devices above it. */
function cargoAt(path: string, module: string, above: string[]): Cargo[] {
  if (basename(path) === 'net') return interfacesOfDevice(path, above);
  const entries = readEntries(path);
  if (!entries) return [{ kind: 'unread', path, goesWith: above }];
  const has = (link: string): boolean => entries.some((entry) => entry.name === link && entry.isSymbolicLink());
  const kind = has('subsystem') ? KIND_OF_CLASS[linkedName(`${path}/subsystem`) ?? ''] : undefined;
  if (kind) return [{ kind, path, goesWith: above }];

  // A driver that is built in may name no module.
  const driver = has('driver') ? (driverModuleOf(path) ?? '') : module;
  const goesWith = above.includes(driver) ? above : [...above, driver];
  const folders = entries.filter((entry) => entry.isDirectory());
  const below = folders.flatMap(({ name }) => cargoAt(`${path}/${name}`, module, goesWith));
  return driver === module ? below : [{ kind: 'driven', path, goesWith }, ...below];
}

export function cargoBelow(module: string): Cargo[] {
  const hiddenDrivers = driversOf(module).filter((driver) => !exists(driver));
  const devices = new Set(boundDevices(module).map(({ path }) => path));
  const cargo = [...devices].flatMap((device) => {
    const ancestors = ancestorsOf(device);
    if (ancestors.some((path) => devices.has(path))) return [];
    const above = ancestors.flatMap((path) => driverModuleOf(path) ?? []);
    return cargoAt(device, module, above);
  });
  return [...hiddenDrivers.map(unread), ...cargo];
}
