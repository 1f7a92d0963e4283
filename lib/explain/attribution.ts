// Decides which open devices, mounts and sockets to report as the users of each module. The candidates are checked
// against the module's reference count, if it has one, so that we do not report more open devices than the module can
// have. Any number of processes or mounts may be reported for one device, and the number of sockets is not checked.
import type { Context } from '../devices/back-ends';
import type { Claims } from '../devices/claims';
import type { DeviceEvidence } from '../devices/device-table';
import { mayHaveUsers, nonHolderReferences } from '../kernel/proc-modules';
import type { ModuleUser } from '../usage/users';

/** A process, mount, disk or set of sockets, together with the modules that it may hold a reference to. */
export interface Use {
  user: ModuleUser;
  claims: Claims;
  /**
   * The device that the process or mount keeps open, if any. Each device has only one `DeviceEvidence` object, so
   * devices can be compared by identity.
   */
  device?: DeviceEvidence;
  /**
   * True for a device that keeps its module loaded even though nothing has it open. An example is a loop device that is
   * attached to a file.
   */
  onlyAttached?: boolean;
}

/**
 * Returns the smallest reference count that could account for these users. Each distinct open device needs one
 * reference, however many processes or mounts have it open.
 */
const leastReferences = (uses: Use[]): number => new Set(uses.map(({ device }) => device)).size;

/**
 * Selects the processes, mounts and sockets to report as users of a module.
 *
 * The candidates in `uses` are partly guesses, so we check them against the module's reference count. Each open device
 * holds at least one reference. For example, if the count is 2 and the candidates have three different devices open,
 * then some candidate must be wrong. In that case we drop the least certain candidates. If too many still remain, we
 * report no open device at all.
 *
 * @param available The module's reference count, minus one for each module that depends on it.
 */
function usesOf(name: string, available: number, uses: Use[]): Use[] {
  const claiming = (ranks: number): Use[] => uses.filter(({ claims }) => claims.slice(0, ranks).flat().includes(name));
  const fits = (some: Use[]): boolean => leastReferences(some) <= available;
  const open = [3, 2, 1].map((ranks) => claiming(ranks).filter(({ onlyAttached }) => !onlyAttached)).find(fits) ?? [];
  const attached = claiming(2).filter(({ onlyAttached }) => onlyAttached);
  return leastReferences(open) + attached.length <= available ? [...open, ...attached] : open;
}

/**
 * Returns the users of the modules that are named in `wanted`.
 *
 * `explainsAll` is true if every reference to those modules is accounted for, either by a user that we found or by a
 * dependent module. The caller can then stop searching for more users.
 */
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
