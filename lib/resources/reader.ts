// Finds a module's resources: the disks, network interfaces and devices that would disappear if it were unloaded. This
// code is shared by `explainModule`, by `delete-module`, and by the `protect` and `dependencies` options, so that they
// all agree.
import { exists, ignoringErrors } from '../base/files';
import { memoized, once } from '../base/memo';
import { readInstalled } from '../kernel/installed';
import { readModules } from '../kernel/proc-modules';
import { isSysfsVisible } from '../kernel/sys-devices';
import { readSysModules, sysfsFolder } from '../kernel/sys-module';
import { neighboursOf } from '../kernel/sys-net';
import { resourcesBelow } from './device-tree';
import { disksOf, nonEmptyDisks } from './disks';
import { driversRemovedWith } from './drivers';
import { providersIn, virtualInterfaces, withStacked } from './virtual-interfaces';
import { interfacesOnSharedAdapter } from './shared-adapters';
import { type Resource, unreadable } from './types';

/**
 * The values that the `protect` option accepts. Each one requires a slow scan of all disks or all network interfaces on
 * the machine, so only the requested categories are scanned.
 */
export const CATEGORIES = ['disks', 'interfaces'] as const;
export type Category = (typeof CATEGORIES)[number];

/** Returns the disks, interfaces and other resources of a module, or none if it is not loaded. It never throws. */
export type ResourceReader = (module: string, categories?: readonly Category[]) => Resource[];

const only = (resources: Resource[], ...kinds: Resource['kind'][]): Resource[] =>
  resources.filter(({ kind }) => kinds.includes(kind));

/**
 * Returns a function that reads modules.alias on its first call and caches the text. The file is about a megabyte, and
 * changes only when depmod runs.
 */
export const aliasesOnce = (): (() => string) => once(() => readInstalled('modules.alias') ?? '');

/**
 * Creates a function that returns the disks, interfaces and other resources of any module. The function caches what it
 * reads from sysfs, so create a new one to see the current state.
 */
export function resourceReader(modulesAlias = aliasesOnce()): ResourceReader {
  const hasSysfs = once(isSysfsVisible);
  const listed = once(() => ignoringErrors(readModules) ?? (hasSysfs() ? readSysModules() : undefined));
  const nonEmpty = once(() => nonEmptyDisks(listed() ?? [], modulesAlias));
  const providers = once(() => providersIn(modulesAlias()));
  const virtual = once(virtualInterfaces);
  const below = memoized((module) => resourcesBelow(module, driversRemovedWith(module, listed() ?? [])));
  const onSharedAdapter = memoized((module) => interfacesOnSharedAdapter(module, below));
  const neighbours = memoized(neighboursOf);

  function disks(module: string): Resource[] {
    return [
      ...disksOf(module, only(below(module), 'disk'), only(nonEmpty(), 'disk')),
      ...only(nonEmpty(), 'unreadable'),
    ];
  }

  function interfaces(module: string): Resource[] {
    const isOwn = ({ kind, removedWith }: Resource) =>
      kind === 'interface' ? removedWith.includes(module) : providers().has(module);
    const own = [
      ...only(below(module), 'interface', 'hidden interface'),
      ...onSharedAdapter(module),
      ...virtual().filter(isOwn),
    ];
    const certain = withStacked(only(own, 'interface'), neighbours);
    const visible = withStacked([...certain, ...only(own, 'possible interface')], neighbours);
    const mayHaveHiddenUppers = only(virtual(), 'hidden interface').length > 0;
    return [
      ...visible.map((iface) => ({ ...iface, mayHaveHiddenUppers })),
      ...only(own, 'hidden interface', 'unreadable'),
    ];
  }

  return (module, categories = CATEGORIES) => {
    if (listed()?.every(({ name }) => name !== module)) return [];
    const folder = sysfsFolder(module);
    const isVisible = hasSysfs() && folder !== undefined && exists(`${folder}/holders`);
    return [
      ...(isVisible ? [] : [unreadable('/sys')]),
      ...only(below(module), 'input', 'child device', 'unreadable'),
      ...(categories.includes('disks') ? disks(module) : []),
      ...(categories.includes('interfaces') ? interfaces(module) : []),
    ];
  };
}
