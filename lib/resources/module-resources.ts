// Finds a module's resources: the disks, network interfaces and devices that would disappear if it were unloaded. This
// code is shared by `explainModule`, by the check for disks that are in use, and by the `protect` and `dependencies`
// options, so that they all agree.
import { exists, readText } from '../base/files';
import { memoized, once } from '../base/memo';
import { NVME_TRANSPORTS } from '../devices/families';
import { readDeviceAliases } from '../kernel/installed';
import type { ModuleInfo } from '../kernel/proc-modules';
import { driversOf, isSysfsVisible } from '../kernel/sys-devices';
import { isBuiltin, readLoadedModules, readRefCount, sysfsFolder } from '../kernel/sys-module';
import { neighboursOf } from '../kernel/sys-net';
import { type ClaimsReader, claimsReader } from './sysfs-claims';
import { resourcesBelow } from './device-tree';
import { allDisks, disksOf } from './module-disks';
import { diskUseChecker } from './disks-in-use';
import { allDisplays } from './displays';
import { driversRemovedWith } from './drivers';
import { providersIn, seesAllInterfaces, virtualInterfaces, withStacked } from './virtual-interfaces';
import { interfacesOnSharedAdapter } from './shared-adapters';
import { type Resource, unreadable } from './types';

/** The values that the `protect` option accepts. */
export const CATEGORIES = ['disks', 'interfaces'] as const;
export type Category = (typeof CATEGORIES)[number];

/**
 * A group of resources that a caller can ask for. `devices` stands for displays, input devices and child devices. Every
 * group except `disks in use` also has an `unreadable` resource for each path that might hide one of its members.
 */
export type Group = Category | 'devices' | 'disks in use';

/** Returns those of a module's resources that are in the given groups, or none if it is not loaded. It never throws. */
export type ResourceReader = (module: string, groups: readonly Group[]) => Resource[];

const only = (resources: Resource[], ...kinds: Resource['kind'][]): Resource[] =>
  resources.filter(({ kind }) => kinds.includes(kind));

/**
 * Returns whether another process is unloading a module, or has just done so. The module's files then disappear from
 * sysfs while we read them, which must not be mistaken for a hidden /sys.
 */
function isVanishing(module: string): boolean {
  return readLoadedModules()?.every(({ name, state }) => name !== module || state === 'unloading') ?? false;
}

/**
 * Creates a function that returns the disks, interfaces and other resources of any module. The function caches what it
 * reads from sysfs, so create a new one to see the current state.
 */
export function resourceReader(): ResourceReader {
  const modulesAlias = once(readDeviceAliases);
  const hasSysfs = once(isSysfsVisible);
  const listed = once(readLoadedModules);
  const loaded = (): ModuleInfo[] => listed() ?? [];
  const procDevices = once(() => readText('/proc/devices') ?? '');
  const claims = once(() => claimsReader(loaded(), procDevices(), modulesAlias()));
  const claimsOn: ClaimsReader = (kind, folder) => claims()(kind, folder);
  const everyDisk = once(() => allDisks(claimsOn));
  const checkUse = once(() => diskUseChecker(loaded(), claimsOn));
  const displays = once(() => allDisplays(claimsOn));
  const providers = once(() => providersIn(modulesAlias()));
  const virtual = once(() => virtualInterfaces(loaded()));
  const seesAll = once(seesAllInterfaces);
  const below = memoized((module) => resourcesBelow(module, driversRemovedWith(module, loaded())));
  const disks = memoized((module) => disksOf(module, only(below(module), 'disk'), only(everyDisk(), 'disk')));
  const onSharedAdapter = memoized((module) => interfacesOnSharedAdapter(module, below));
  const neighbours = memoized(neighboursOf);

  /**
   * Returns false for a module that cannot have a disk that is in use. This runs before every unload, so it starts from
   * the module. An open disk holds a reference to the modules that it needs, with two exceptions: the drivers of the
   * devices above it in sysfs, such as xhci_pci, and the transport of a multipath NVMe disk, such as nvme_tcp.
   */
  function mayHaveDiskInUse(module: string): boolean {
    if (Object.hasOwn(NVME_TRANSPORTS, module) || readRefCount(module) !== 0) return true;
    return driversOf(module).length > 0 && only(below(module), 'disk').length > 0;
  }

  /** Returns a module's disks that are or may be in use. A built-in driver cannot be unloaded, so it gets none. */
  function disksInUse(module: string): Resource[] {
    return mayHaveDiskInUse(module) && !isBuiltin(module) ? disks(module).flatMap(checkUse()) : [];
  }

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

  function interfaces(module: string): Resource[] {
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

  function unreadableForDisks(): Resource[] {
    const lacksMajors = only(everyDisk(), 'disk').length > 0 && procDevices() === '';
    return [...only(everyDisk(), 'unreadable'), ...(lacksMajors ? [unreadable('/proc/devices')] : [])];
  }

  function devices(module: string): Resource[] {
    const ownDisplays = displays().filter(({ removedWith }) => removedWith.includes(module));
    return [...only(below(module), 'input', 'child device'), ...ownDisplays];
  }

  /** Returns a module's resources in the given groups, whether they are in use or not. */
  function allIn(groups: readonly Group[], module: string): Resource[] {
    if (listed()?.every(({ name }) => name !== module)) return [];
    const folder = sysfsFolder(module);
    const isVisible = hasSysfs() && folder !== undefined && exists(`${folder}/holders`);
    const resources = [
      ...(isVisible ? [] : [unreadable('/sys')]),
      ...only(below(module), 'unreadable'),
      ...(groups.includes('devices') ? devices(module) : []),
      ...(groups.includes('disks') ? [...disks(module), ...unreadableForDisks()] : []),
      ...(groups.includes('interfaces') ? interfaces(module) : []),
    ];
    return only(resources, 'unreadable').length > 0 && isVanishing(module) ? [] : resources;
  }

  return (module, groups) => [
    ...(groups.some((group) => group !== 'disks in use') ? allIn(groups, module) : []),
    ...(groups.includes('disks in use') ? disksInUse(module) : []),
  ];
}
