// The cargo that lies in sysfs below the devices that a module drives, and below their virtual functions.
import { basename } from 'node:path';
import { exists, readEntries } from '../base/files';
import { interfacesIn, isUp } from '../kernel/sys-net';
import { ancestorsOf, devicesOf, virtualFunctionsOf, symlinkTargetName } from '../kernel/sys-devices';
import { moduleDriving } from './drivers';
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
  const kind = has('subsystem') ? KIND_OF_CLASS[symlinkTargetName(`${path}/subsystem`) ?? ''] : undefined;
  if (kind) return [{ kind, path, goesWith: above }];

  // A driver that is built in may name no module.
  const driver = has('driver') ? (moduleDriving(path) ?? '') : module;
  const goesWith = above.includes(driver) ? above : [...above, driver];
  const folders = entries.filter((entry) => entry.isDirectory());
  const below = folders.flatMap(({ name }) => cargoAt(`${path}/${name}`, module, goesWith));
  return driver === module ? below : [{ kind: 'driven', path, goesWith }, ...below];
}

/** @param drivers The folders of those that go with the module. */
export function cargoBelow(module: string, drivers: string[]): Cargo[] {
  const hiddenDrivers = drivers.filter((driver) => !exists(driver));
  // A card's driver takes the functions away when it leaves, whichever driver those have.
  const devices = new Set(drivers.flatMap(devicesOf).flatMap((device) => [device, ...virtualFunctionsOf(device)]));
  const cargo = [...devices].flatMap((device) => {
    const ancestors = ancestorsOf(device);
    if (ancestors.some((path) => devices.has(path))) return [];
    const above = ancestors.flatMap((path) => moduleDriving(path) ?? []);
    return cargoAt(device, module, [...above, module]);
  });
  return [...hiddenDrivers.map(unread), ...cargo];
}
