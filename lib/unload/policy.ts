// What to do when nothing more goes by plain means: force, wait or stop. Pure.
import type { ModuleInfo } from '../kernel/proc-modules';
import { type DeleteModuleError, ModuleInUseError } from '../syscall/errors';
import { O_TRUNC } from '../syscall/flags';
import type { View } from './view';

/** A name that has not gone. Its refusal may be about one of its holders. */
export interface Stuck {
  name: string;
  refusal: DeleteModuleError;
}

/** What the job may do in one round. */
export interface Means {
  /** The modules that force is for. */
  forceable: ReadonlySet<string>;
  /** Force may override references. */
  overrides: boolean;
  timeLeft: boolean;
}

/** Whether a refusal is about the state of a module, which can change. Any other is final. */
export const isInTheWay = ({ code }: DeleteModuleError): boolean => code === 'EAGAIN' || code === 'EBUSY';

const wasForced = ({ flags }: DeleteModuleError): boolean => (flags & O_TRUNC) !== 0;

/** Whether the view shows that another call would get the same answer. */
export function stillStands(refusal: DeleteModuleError, { modules, holdersOf }: View): boolean {
  const module = modules.get(refusal.module);
  if (!module) return false;
  if (!(refusal instanceof ModuleInUseError)) return refusal.reason === 'permanent' && module.permanent;
  const sameHolders = refusal.holders.length === holdersOf(module.name).length;
  return sameHolders && refusal.reason !== 'unknown' && refusal.refCount === module.refCount;
}

/** The one rule of force. No wait gives a module an exit function, so one that lacks only that need not wait. */
export function mayForce(module: Pick<ModuleInfo, 'name' | 'permanent' | 'refCount'>, means: Means): boolean {
  return means.forceable.has(module.name) && (means.overrides || (module.permanent && module.refCount === 0));
}

/** The names to force, until one goes. Those without references come first, since they may own the others'. */
export function toForce(stuck: Stuck[], means: Means, countOf: (name: string) => number | undefined): string[] {
  const allowed = stuck
    .filter(({ name, refusal }) => refusal.module === name && means.forceable.has(name) && !wasForced(refusal))
    .map(({ name, refusal }) => ({ name, permanent: refusal.reason === 'permanent', refCount: countOf(name) ?? null }))
    .filter((module) => mayForce(module, means));
  return allowed.sort((a, b) => Number(a.refCount !== 0) - Number(b.refCount !== 0)).map(({ name }) => name);
}

/** Whether `wait` can help. For a permanent module it is force that waits, for its references. */
export function mayPass({ refusal }: Stuck, { forceable, timeLeft }: Means): boolean {
  if (!timeLeft || refusal.reason === 'holders') return false;
  return refusal.reason !== 'permanent' || (forceable.has(refusal.module) && !wasForced(refusal));
}

/** Whether someone else seems to be adding or removing one of the name's holders. */
export function isUnsettled({ name, refusal: { reason, module } }: Stuck): boolean {
  return reason === 'holders' || reason === 'unknown' || (reason === 'unloading' && module !== name);
}
