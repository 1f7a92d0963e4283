// The one reader of what goes with a module. `protect`, `dependencies`, `explainModule` and the command all go by it.
import { exists, ignoringErrors } from '../base/files';
import { memoized, once } from '../base/memo';
import { readInstalled } from '../kernel/installed';
import { readModules } from '../kernel/proc-modules';
import { isSysfsVisible } from '../kernel/sys-devices';
import { readSysModules, sysfsFolder } from '../kernel/sys-module';
import { neighboursOf } from '../kernel/sys-net';
import { cargoBelow } from './below';
import { disksOf, sizedDisks } from './disks';
import { driversGoingWith } from './drivers';
import { providersIn, virtualLinks, withStacked } from './links';
import { lodgingInterfaces } from './lodgers';
import { type Cargo, unread } from './types';

/** The parts that take a look at the whole machine, and can be left out. */
export const PARTS = ['disks', 'interfaces'] as const;
export type Part = (typeof PARTS)[number];

/** Tells a module's cargo, and never throws. One that is not loaded has none. */
export type CargoReader = (module: string, parts?: readonly Part[]) => Cargo[];

const only = (cargo: Cargo[], ...kinds: Cargo['kind'][]): Cargo[] => cargo.filter(({ kind }) => kinds.includes(kind));

/** It has a megabyte, and does not change. */
export const aliasesOnce = (): (() => string) => once(() => readInstalled('modules.alias') ?? '');

/** Gives a reader that reads each piece of evidence once, when it is first needed. For a new look, get a new one. */
export function cargoReader(modulesAlias = aliasesOnce()): CargoReader {
  const showsSys = once(isSysfsVisible);
  const listed = once(() => ignoringErrors(readModules) ?? (showsSys() ? readSysModules() : undefined));
  const sized = once(() => sizedDisks(listed() ?? [], modulesAlias));
  const providers = once(() => providersIn(modulesAlias()));
  const virtual = once(virtualLinks);
  const below = memoized((module) => cargoBelow(module, driversGoingWith(module, listed() ?? [])));
  const lodging = memoized((module) => lodgingInterfaces(module, below));
  const neighbours = memoized(neighboursOf);

  function disks(module: string): Cargo[] {
    return [...disksOf(module, only(below(module), 'disk'), only(sized(), 'disk')), ...only(sized(), 'unread')];
  }

  function interfaces(module: string): Cargo[] {
    const isOwn = ({ kind, goesWith }: Cargo) =>
      kind === 'interface' ? goesWith.includes(module) : providers().has(module);
    const own = [
      ...only(below(module), 'interface', 'hidden interface'),
      ...lodging(module),
      ...virtual().filter(isOwn),
    ];
    const certain = withStacked(only(own, 'interface'), neighbours);
    const inSight = withStacked([...certain, ...only(own, 'possible interface')], neighbours);
    const mayHaveHiddenUppers = only(virtual(), 'hidden interface').length > 0;
    return [...inSight.map((link) => ({ ...link, mayHaveHiddenUppers })), ...only(own, 'hidden interface', 'unread')];
  }

  return (module, parts = PARTS) => {
    if (listed()?.every(({ name }) => name !== module)) return [];
    const folder = sysfsFolder(module);
    const isShown = showsSys() && folder !== undefined && exists(`${folder}/holders`);
    return [
      ...(isShown ? [] : [unread('/sys')]),
      ...only(below(module), 'input', 'driven', 'unread'),
      ...(parts.includes('disks') ? disks(module) : []),
      ...(parts.includes('interfaces') ? interfaces(module) : []),
    ];
  };
}
