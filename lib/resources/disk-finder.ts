// Finds all the disks that an unload would remove or might cut off, and which of them are in use.
import { exists } from '../base/files';
import { memoized, once } from '../base/memo';
import { NVME_TRANSPORTS } from '../devices/families';
import { mayHaveUsers, type ModuleInfo } from '../kernel/proc-modules';
import { driversOf, isHidden } from '../kernel/sys-devices';
import { sysfsFolder } from '../kernel/sys-module';
import { disksBelow } from './device-tree';
import { diskUseChecker } from './disks-in-use';
import { disksOf, listDisks, withModules } from './module-disks';
import { disksCarriedBy, mayHaveRemoteDisks, remoteDisksAmong } from './remote-disks';
import type { ClaimsReader } from './sysfs-claims';
import { only, type Resource, unreadable } from './types';

interface Sources {
  loaded: () => ModuleInfo[];
  procDevices: () => string;
  hasSysfs: () => boolean;
  claimsOn: ClaimsReader;
  /** Returns the resources below a module's devices in sysfs. */
  below: (module: string) => Resource[];
  interfaces: (module: string) => Resource[];
}

/** Each function takes a module, and also returns an `unreadable` resource for any path that might hide a disk. */
interface DiskFinder {
  /** Returns the module's disks, whether they are in use or not. */
  all: (module: string) => Resource[];
  /** Returns the module's disks that are or may be in use. */
  inUse: (module: string) => Resource[];
  /** Like `inUse`, but may leave out the disks that the kernel guards by itself, through a reference to the module. */
  unguarded: (module: string) => Resource[];
}

/**
 * Returns true if a module surely has no unguarded disks: it has no drivers, it is not an NVMe transport, and no driver
 * for remote disks is loaded. That holds for most modules. This runs before every plain unload, so it only tests
 * whether a few paths exist.
 */
export function isUnrelatedToDisks(module: string): boolean {
  const folder = sysfsFolder(module);
  if (folder === undefined || Object.hasOwn(NVME_TRANSPORTS, module)) return false;
  return exists(`${folder}/holders`) && !exists(`${folder}/drivers`) && !mayHaveRemoteDisks();
}

/** Creates the functions that find a module's disks. All their calls share what they read. */
export function diskFinder({ loaded, procDevices, hasSysfs, claimsOn, below, interfaces }: Sources): DiskFinder {
  const unused = once(() => new Set(loaded().flatMap((module) => (mayHaveUsers(module) ? [] : module.name))));
  const listedDisks = once(listDisks);
  const everyDisk = once(() => withModules(only(listedDisks(), 'disk'), claimsOn));
  const remoteDisks = once(() => remoteDisksAmong(only(listedDisks(), 'disk').map(({ path }) => path)));
  const checkUse = once(() => diskUseChecker(loaded(), claimsOn));
  const disks = memoized((module) => disksOf(module, only(below(module), 'disk'), only(everyDisk(), 'disk')));
  const carriedDisks = memoized(readCarriedDisks);

  /** Returns the remote disks that may be reached through a module, other than the module's own disks. */
  function readCarriedDisks(module: string): Resource[] {
    if (!mayHaveRemoteDisks()) return [];
    if (remoteDisks().length === 0) return only(listedDisks(), 'unreadable');
    if (isHidden('/sys/class')) return [unreadable('/sys/class')];
    const hidden = hasSysfs() ? only([...below(module), ...interfaces(module)], 'unreadable') : [unreadable('/sys')];
    if (hidden.length > 0) return hidden;
    const carried = disksCarriedBy(module, remoteDisks(), interfaces(module), loaded());
    if (carried.length === 0) return [];
    const own = new Set(disks(module).map(({ path }) => path));
    return carried.filter(({ path }) => !own.has(path));
  }

  const hiddenDisks = (): Resource[] => only([...listedDisks(), ...everyDisk()], 'unreadable');

  /** Virtual disks such as zram0 are matched to their module by their major number, which needs /proc/devices. */
  const hiddenMajors = (): Resource[] =>
    only(everyDisk(), 'disk').length > 0 && procDevices() === '' ? [unreadable('/proc/devices')] : [];

  /**
   * Returns those of a module's own disks that could be in use, and lists the machine's disks only if it has to. An
   * open disk holds a reference to the modules that it needs, with two exceptions: the drivers of the devices above it
   * in sysfs, such as xhci_pci, and the transport of a multipath NVMe disk, such as nvme_tcp.
   *
   * @param mayBeReferenced If false, the disks that would hold a reference to the module are not looked for.
   */
  function disksToCheck(module: string, mayBeReferenced: boolean): Resource[] {
    const inTree = disksBelow(module, driversOf(module));
    const hidden = only(inTree, 'unreadable');
    if (mayBeReferenced) return [...disks(module), ...hidden, ...hiddenDisks(), ...hiddenMajors()];
    if (Object.hasOwn(NVME_TRANSPORTS, module)) return [...disks(module), ...hidden, ...hiddenDisks()];
    return only(inTree, 'disk').length > 0 ? [...disks(module), ...hidden] : hidden;
  }

  function disksInUse(module: string, mayBeReferenced: boolean): Resource[] {
    const candidates = [...disksToCheck(module, mayBeReferenced), ...carriedDisks(module)];
    return candidates.flatMap((resource) => (resource.kind === 'disk' ? checkUse()(resource) : resource));
  }

  return {
    all: (module) => [...disks(module), ...carriedDisks(module), ...hiddenDisks(), ...hiddenMajors()],
    inUse: (module) => disksInUse(module, !unused().has(module)),
    unguarded: (module) => disksInUse(module, false),
  };
}
