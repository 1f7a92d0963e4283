// Shares out what is in use among the modules, within what their counts allow. Pure.
import type { Context } from '../devices/back-ends';
import type { Claims } from '../devices/claims';
import type { DeviceEvidence } from '../devices/device-table';
import { mayHaveUsers, nonHolderReferences } from '../kernel/proc-modules';
import type { ModuleUser } from './types';

export interface Use {
  user: ModuleUser;
  claims: Claims;
  /** What it keeps open. There is one object for each device. */
  device?: DeviceEvidence;
  /** Nothing has the device open. It is only set up, which takes a reference of its own. */
  onlyAttached?: boolean;
}

/** Processes can share a reference and so can mounts, but each open device takes at least one. */
const leastReferences = (uses: Use[]): number => new Set(uses.map(({ device }) => device)).size;

/** The uses of a module. If they are more than its count allows, the weakest claims go, and in the end all. */
function usesOf(name: string, available: number, uses: Use[]): Use[] {
  const claiming = (ranks: number): Use[] => uses.filter(({ claims }) => claims.slice(0, ranks).flat().includes(name));
  const fits = (some: Use[]): boolean => leastReferences(some) <= available;
  const open = [3, 2, 1].map((ranks) => claiming(ranks).filter(({ onlyAttached }) => !onlyAttached)).find(fits) ?? [];
  const attached = claiming(2).filter(({ onlyAttached }) => onlyAttached);
  return leastReferences(open) + attached.length <= available ? [...open, ...attached] : open;
}

/** The users of the wanted modules, and whether those are sure to take all their spare references. */
export function attribute(uses: Use[], wanted: string[], modules: Context['modules']) {
  const users: [module: string, user: ModuleUser][] = [];
  let explainsAll = true;
  for (const name of wanted) {
    const module = modules.get(name);
    if (!module || !mayHaveUsers(module)) continue;
    const available = module.refCount === null ? Infinity : nonHolderReferences(module);
    const own = usesOf(name, available, uses);
    for (const user of new Set(own.map((use) => use.user))) users.push([name, user]);
    explainsAll &&= leastReferences(own) >= available;
  }
  return { users, explainsAll };
}
