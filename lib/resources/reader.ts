// The one reader of what goes with a module. `protect`, `dependencies`, `explainModule` and the command all go by it.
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

/** The parts that take a look at the whole machine, and can be left out. */
export const CATEGORIES = ['disks', 'interfaces'] as const;
export type Category = (typeof CATEGORIES)[number];

/** Tells a module's cargo, and never throws. One that is not loaded has none. */
export type ResourceReader = (module: string, categories?: readonly Category[]) => Resource[];

const only = (resources: Resource[], ...kinds: Resource['kind'][]): Resource[] =>
  resources.filter(({ kind }) => kinds.includes(kind));

/** It has a megabyte, and does not change. */
export const aliasesOnce = (): (() => string) => once(() => readInstalled('modules.alias') ?? '');

/** Gives a reader that reads each piece of evidence once, when it is first needed. For a new look, get a new one. */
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
