// Pure rules for which modules an open device pins. Where the evidence is split, they name nobody.
import { postOrder } from '../base/graph';
import { mayHaveUsers } from '../kernel/proc-modules';
import type { DeviceEvidence } from './readers/devices';
import { flattened, type Modules, namesakeOf, registrarsOf } from './registrar';
import { factsAbout } from './subsystems';

/** What is known about the loaded modules. */
export interface Loaded {
  modules: Modules;
  /** A module's path in modules.dep. */
  fileOf: (module: string) => string | undefined;
  drivesHardware: (module: string) => boolean;
}

/** A `likely` claim stands only if the module has references enough for it. */
export interface Claims {
  sure: string[];
  likely: string[];
}

function isInUse(name: string, modules: Modules): boolean {
  const module = modules.get(name);
  return module !== undefined && mayHaveUsers(module);
}

/** The modules and all that depend on them. */
function builtOn(names: string[], modules: Modules): string[] {
  return postOrder(names, (name) => modules.get(name)?.holders ?? []);
}

/** The loaded drivers above a device that its users pin, nearest first. */
function driversOf(device: DeviceEvidence, modules: Modules): string[] {
  const { drivers } = factsAbout(device);
  const pinned = device.drivers.filter(({ bus }) => drivers !== 'none' && !(drivers === 'host' && bus === 'scsi'));
  return pinned.flatMap(({ names }) => names.find((name) => modules.has(name)) ?? []);
}

/** The word for a device's kind that its drivers' folder and names have: `i2c` for the class i2c-dev. */
const familyOf = ({ miscName, subsystem }: DeviceEvidence): string => (miscName ?? subsystem ?? '').replace(/-.*/, '');

/** The modules in use that could be behind a device: they depend on its registrar, or lie in its family's folder. */
function backEnds(device: DeviceEvidence, { modules, fileOf }: Loaded): string[] {
  const registrars = registrarsOf(device, modules);
  const holders = registrars.flatMap((name) => modules.get(name)?.holders ?? []);
  // A registrar that is built in has no holders to go by.
  const hasFamily = device.label !== undefined || factsAbout(device).backEnd === true;
  const isKin = (name: string): boolean => hasFamily && Boolean(fileOf(name)?.includes(`/${familyOf(device)}/`));
  const others = [...modules.keys()].filter((name) => !registrars.includes(name) && isInUse(name, modules));
  return others.filter((name) => holders.includes(name) || isKin(name));
}

/** The back end that a driverless device names in its label, as "SMBus stub driver" does i2c_stub. */
function labelledBackEnd(device: DeviceEvidence, loaded: Loaded): string[] {
  if (device.label === undefined || device.drivers.length > 0) return [];
  const label = flattened(device.label);
  const named = backEnds(device, loaded).filter((name) => {
    const ownPart = flattened(name.replace(`${familyOf(device)}_`, ''));
    return label.includes(ownPart);
  });
  return named.length === 1 ? named : [];
}

/** The modules that the evidence ties to a device. */
export function claimsOn(device: DeviceEvidence, loaded: Loaded): Claims {
  const { modules } = loaded;
  const { layer, builtIn = false } = factsAbout(device);
  const [nearest, ...further] = driversOf(device, modules);
  const tied = [...registrarsOf(device, modules), layer, nearest, ...labelledBackEnd(device, loaded)];
  const sure = [...new Set(tied.filter((name) => name !== undefined))];
  // A disk opens the device that it is made from, as mtdblock0 does mtd0.
  const inherited = device.base ? claimsOn(device.base, loaded) : { sure: [], likely: [] };
  const isExplained = builtIn || sure.some((name) => isInUse(name, modules));
  return {
    sure,
    likely: [...further, ...inherited.sure, ...inherited.likely, ...(isExplained ? [] : namesakeOf(device, modules))],
  };
}

/** Whether a module can be the one that a device with no driver of the registrar's is really served by. */
function backEndTest(device: DeviceEvidence, loaded: Loaded): (name: string) => boolean {
  const { modules, drivesHardware } = loaded;
  const registrars = registrarsOf(device, modules);
  if (device.drivers.length === 0) {
    const isFront = registrars.length > 0 && !registrars.some((name) => isInUse(name, modules));
    const hasBackEnd = isFront || factsAbout(device).backEnd === true || device.label !== undefined;
    return (name) => hasBackEnd && !drivesHardware(name);
  }
  const drivers = driversOf(device, modules);
  const served = builtOn(registrars, modules).some((name) => drivers.includes(name));
  if (served || drivers.length === 0) return () => false;
  // Glue between the two, as nvidia_drm is, or the driver of a function of the card, as virtio_gpu is.
  const glue = [...builtOn(drivers, modules).filter((name) => !drivesHardware(name)), ...device.beside];
  return (name) => glue.includes(name);
}

/** The back end of a device, if just one module could be it whose references nothing in `explained` accounts for. */
export function guessBackEnd(device: DeviceEvidence, loaded: Loaded, explained: ReadonlySet<string>): string[] {
  if (device.subsystem === 'block') return device.base ? guessBackEnd(device.base, loaded, explained) : [];
  if (labelledBackEnd(device, loaded).length > 0) return [];
  const candidates = backEnds(device, loaded).filter((name) => !explained.has(name));
  const isOnlyOne = factsAbout(device).backEnd === true && device.drivers.length === 0 && candidates.length === 1;
  const left = isOnlyOne ? candidates : candidates.filter(backEndTest(device, loaded));
  return left.length === 1 ? left : [];
}
