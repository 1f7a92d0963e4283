// Finds a module's resources: the disks, network interfaces and devices that would disappear if it were unloaded. This
// code is shared by `explainModule`, by the check for disks that are in use, and by the `protect` and `dependencies`
// options, so that they all agree.
import { exists, ignoringErrors, noticingFailures, readText } from '../base/files';
import { memoized, once } from '../base/memo';
import { NVME_TRANSPORTS } from '../devices/families';
import { readDeviceAliases } from '../kernel/installed';
import { mayHaveUsers, type ModuleInfo, readModules } from '../kernel/proc-modules';
import { driversOf, isHidden, isSysfsVisible } from '../kernel/sys-devices';
import { readLoadedModules, sysfsFolder } from '../kernel/sys-module';
import { neighboursOf } from '../kernel/sys-net';
import { disksBelow, resourcesBelow } from './device-tree';
import { diskUseChecker } from './disks-in-use';
import { allDisplays } from './displays';
import { driversRemovedWith } from './drivers';
import { disksOf, listDisks, withModules } from './module-disks';
import { disksCarriedBy, mayHaveRemoteDisks, remoteDisksAmong } from './remote-disks';
import { interfacesOnSharedAdapter } from './shared-adapters';
import { type ClaimsReader, claimsReader } from './sysfs-claims';
import { type Resource, unreadable } from './types';
import { providersIn, seesAllInterfaces, virtualInterfaces, withStacked } from './virtual-interfaces';

/** The values that the `protect` option accepts. */
export const CATEGORIES = ['disks', 'interfaces'] as const;
export type Category = (typeof CATEGORIES)[number];

/**
 * A group of resources that a caller can ask for. Each also has an `unreadable` resource for any path that might hide
 * one of its members.
 * - `devices` stands for displays, input devices and child devices.
 * - `unguarded disks` is a cheaper form of `disks in use`, for an unload that the kernel is left to refuse. It may leave
 *   out the disks that hold a reference to the module while they are open.
 */
export type Group = Category | 'devices' | 'disks in use' | 'unguarded disks';

/** Returns those of a module's resources that are in the given groups, or none if it is not loaded. It never throws. */
export type ResourceReader = (module: string, groups: readonly Group[]) => Resource[];

const only = (resources: Resource[], ...kinds: Resource['kind'][]): Resource[] =>
  resources.filter(({ kind }) => kinds.includes(kind));

/**
 * Returns whether /proc/modules shows that a module is not loaded, or is being unloaded. The files of a module that is
 * being unloaded disappear from sysfs while we read them, which must not be mistaken for a hidden /sys.
 */
function isGone(module: string): boolean {
  return ignoringErrors(readModules)?.every(({ name, state }) => name !== module || state === 'unloading') ?? false;
}

/** Creates the reader that `resourceReader` uses for any module that needs a scan. */
function fullReader(): ResourceReader {
  const modulesAlias = once(readDeviceAliases);
  const hasSysfs = once(isSysfsVisible);
  const loaded = once((): ModuleInfo[] => readLoadedModules() ?? []);
  const unused = once(() => new Set(loaded().flatMap((module) => (mayHaveUsers(module) ? [] : module.name))));
  const procDevices = once(() => readText('/proc/devices') ?? '');
  const claims = once(() => claimsReader(loaded(), procDevices(), modulesAlias()));
  const claimsOn: ClaimsReader = (kind, folder) => claims()(kind, folder);
  const listedDisks = once(listDisks);
  const everyDisk = once(() => withModules(only(listedDisks(), 'disk'), claimsOn));
  const remoteDisks = once(() => remoteDisksAmong(only(listedDisks(), 'disk').map(({ path }) => path)));
  const checkUse = once(() => diskUseChecker(loaded(), claimsOn));
  const displays = once(() => allDisplays(claimsOn));
  const providers = once(() => providersIn(modulesAlias()));
  const virtual = once(() => virtualInterfaces(loaded()));
  const seesAll = once(seesAllInterfaces);
  const below = memoized((module) => resourcesBelow(module, driversRemovedWith(module, loaded())));
  const disks = memoized((module) => disksOf(module, only(below(module), 'disk'), only(everyDisk(), 'disk')));
  const onSharedAdapter = memoized((module) => interfacesOnSharedAdapter(module, below));
  const neighbours = memoized(neighboursOf);
  const interfaces = memoized(readInterfaces);
  const carriedDisks = memoized(readCarriedDisks);
  /** The first read of /sys that failed. It counts for every module, because they share what has been read. */
  let failure: Resource | undefined;

  /**
   * Returns a module's virtual interfaces. That takes a scan of all of them, which is skipped for an in-tree module
   * that provides no type of interface. An out-of-tree module may provide one without being listed in modules.alias.
   */
  function virtualInterfacesOf(module: string): Resource[] {
    const isProvider = providers().has(module);
    const isOutOfTree = loaded().some(({ name, taints }) => name === module && taints.includes('O'));
    if (!isProvider && !isOutOfTree) return [];
    return virtual().filter(({ kind, removedWith }) =>
      kind === 'interface' ? removedWith.includes(module) : isProvider,
    );
  }

  function readInterfaces(module: string): Resource[] {
    const own = [
      ...only(below(module), 'interface', 'hidden interface'),
      ...onSharedAdapter(module),
      ...virtualInterfacesOf(module),
    ];
    const certain = withStacked(only(own, 'interface'), neighbours);
    const visible = withStacked([...certain, ...only(own, 'possible interface')], neighbours);
    return [
      ...visible.map((iface) => ({ ...iface, mayHaveHiddenUppers: !seesAll() })),
      ...only(own, 'hidden interface', 'unreadable'),
    ];
  }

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
   * Returns those of a module's own disks that could be in use. This runs before every unload, so it lists the machine's
   * disks only if it has to. An open disk holds a reference to the modules that it needs, with two exceptions: the
   * drivers of the devices above it in sysfs, such as xhci_pci, and the transport of a multipath NVMe disk, such as
   * nvme_tcp.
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

  function devices(module: string): Resource[] {
    const ownDisplays = displays().filter(({ removedWith }) => removedWith.includes(module));
    return [...only(below(module), 'input', 'child device'), ...ownDisplays];
  }

  /** Returns a module's resources in the given groups, whether they are in use or not. */
  function allIn(groups: readonly Group[], module: string): Resource[] {
    const allDisks = () => [...disks(module), ...carriedDisks(module), ...hiddenDisks(), ...hiddenMajors()];
    return [
      ...(hasSysfs() ? [] : [unreadable('/sys')]),
      ...only(below(module), 'unreadable'),
      ...(groups.includes('devices') ? devices(module) : []),
      ...(groups.includes('disks') ? allDisks() : []),
      ...(groups.includes('interfaces') ? interfaces(module) : []),
    ];
  }

  function read(module: string, groups: readonly Group[]): Resource[] {
    const folder = sysfsFolder(module);
    const wantsIdleOnes = groups.some((group) => group !== 'disks in use' && group !== 'unguarded disks');
    if (folder === undefined) {
      return wantsIdleOnes && loaded().some(({ name }) => name === module) ? [unreadable('/sys')] : [];
    }
    // Only a module that is loaded, and not built into the kernel, has a directory called `holders`.
    if (!exists(`${folder}/holders`)) return isHidden(folder) ? [unreadable(hasSysfs() ? folder : '/sys')] : [];
    return [
      ...(wantsIdleOnes ? allIn(groups, module) : []),
      ...(groups.includes('disks in use') ? disksInUse(module, !unused().has(module)) : []),
      ...(groups.includes('unguarded disks') ? disksInUse(module, false) : []),
    ];
  }

  function noteFailure(path: string, errorCode: string): void {
    if (path.startsWith('/sys/')) failure ??= { ...unreadable(path), errorCode };
  }

  return (module, groups) => {
    const found = noticingFailures(noteFailure, () => read(module, groups));
    // A failed read makes its path look hidden too. The failure is the better explanation, so it replaces those paths.
    const resources = failure ? [...found.filter(({ kind }) => kind !== 'unreadable'), failure] : found;
    return only(resources, 'unreadable').length > 0 && isGone(module) ? [] : resources;
  };
}

/**
 * Returns true if a module surely has no unguarded disks, because it has no drivers and no driver for remote disks is
 * loaded. That holds for most modules. A plain unload of them reads nothing else, so this only tests for a few paths.
 */
export function isUnrelatedToDisks(module: string): boolean {
  const folder = sysfsFolder(module);
  if (folder === undefined || Object.hasOwn(NVME_TRANSPORTS, module)) return false;
  return exists(`${folder}/holders`) && !exists(`${folder}/drivers`) && !mayHaveRemoteDisks();
}

/**
 * Creates a function that returns the disks, interfaces and other resources of any module. The function caches what it
 * reads from sysfs, so create a new one to see the current state.
 */
export function resourceReader(): ResourceReader {
  const reader = once(fullReader);
  return (module, groups) => {
    const needsNoScan = groups.every((group) => group === 'unguarded disks' && isUnrelatedToDisks(module));
    return needsNoScan ? [] : reader()(module, groups);
  };
}
