// Finds a module's resources: the disks, network interfaces and devices that would disappear if it were unloaded. This
// code is shared by `explainModule`, by the check for disks that are in use, and by the `protect` and `dependencies`
// options, so that they all agree.
import { exists, ignoringErrors, noticingFailures, readText } from '../base/files';
import { memoized, once } from '../base/memo';
import { readDeviceAliases } from '../kernel/installed';
import { type ModuleInfo, readModules } from '../kernel/proc-modules';
import { isHidden, isSysfsVisible } from '../kernel/sys-devices';
import { readLoadedModules, sysfsFolder } from '../kernel/sys-module';
import { resourcesBelow } from './device-tree';
import { diskFinder, isUnrelatedToDisks } from './disk-finder';
import { allDisplays } from './displays';
import { driversRemovedWith } from './drivers';
import { interfaceFinder } from './interface-finder';
import { type ClaimsReader, claimsReader } from './sysfs-claims';
import { only, type Resource, unreadable } from './types';

/** The values that the `protect` option accepts. */
export const CATEGORIES = ['disks', 'interfaces'] as const;
export type Category = (typeof CATEGORIES)[number];

/**
 * A group of resources that a caller can ask for. Each also has an `unreadable` resource for any path that might hide
 * one of its members.
 * - `devices` stands for displays, input devices and child devices.
 * - `unguarded disks` is a cheaper form of `disks in use`, for an unload that the kernel is left to refuse. It may
 *   leave out the disks that hold a reference to the module while they are open.
 */
export type Group = Category | 'devices' | 'disks in use' | 'unguarded disks';

/** Returns those of a module's resources that are in the given groups, or none if it is not loaded. It never throws. */
export type ResourceReader = (module: string, groups: readonly Group[]) => Resource[];

/**
 * Returns whether /proc/modules shows that a module is not loaded, or is being unloaded. The files of a module that is
 * being unloaded disappear from sysfs while we read them, which must not be mistaken for a hidden /sys.
 */
function isGone(module: string): boolean {
  const modules = ignoringErrors(readModules) ?? [];
  // An empty list proves nothing, because container runtimes mask a file by mounting /dev/null over it.
  return modules.length > 0 && modules.every(({ name, state }) => name !== module || state === 'unloading');
}

/** Creates the reader that `resourceReader` uses for any module that needs a scan. */
function fullReader(): ResourceReader {
  const modulesAlias = once(readDeviceAliases);
  const hasSysfs = once(isSysfsVisible);
  const loaded = once((): ModuleInfo[] => readLoadedModules() ?? []);
  const procDevices = once(() => readText('/proc/devices') ?? '');
  const claims = once(() => claimsReader(loaded(), procDevices(), modulesAlias()));
  const claimsOn: ClaimsReader = (kind, folder) => claims()(kind, folder);
  const displays = once(() => allDisplays(claimsOn));
  const below = memoized((module) => resourcesBelow(module, driversRemovedWith(module, loaded())));
  const interfaces = interfaceFinder({ loaded, modulesAlias, below });
  const disks = diskFinder({ loaded, procDevices, hasSysfs, claimsOn, below, interfaces });
  /** The first read of /sys that failed. It counts for every module, because they share what has been read. */
  let failure: Resource | undefined;

  function devices(module: string): Resource[] {
    const ownDisplays = displays().filter(({ removedWith }) => removedWith.includes(module));
    return [...only(below(module), 'input', 'child device'), ...ownDisplays];
  }

  /** Returns a module's resources in the given groups, whether they are in use or not. */
  function allIn(groups: readonly Group[], module: string): Resource[] {
    return [
      ...(hasSysfs() ? [] : [unreadable('/sys')]),
      ...only(below(module), 'unreadable'),
      ...(groups.includes('devices') ? devices(module) : []),
      ...(groups.includes('disks') ? disks.all(module) : []),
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
    const isVisible = exists(`${folder}/holders`);
    if (!isVisible && !isHidden(folder)) return [];
    const ofAnyState = wantsIdleOnes ? allIn(groups, module) : [];
    if (!isVisible) return [unreadable(hasSysfs() ? folder : '/sys'), ...ofAnyState];
    return [
      ...ofAnyState,
      ...(groups.includes('disks in use') ? disks.inUse(module) : []),
      ...(groups.includes('unguarded disks') ? disks.unguarded(module) : []),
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
