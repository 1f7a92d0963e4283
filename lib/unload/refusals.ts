// What the kernel would answer for a module, and what an answer means for the next try.
import { constants } from 'node:os';
import type { ModuleInfo } from '../kernel/proc-modules';
import { diagnose } from '../syscall/diagnose';
import { type DeleteModuleError, ModuleInUseError } from '../syscall/errors';
import { O_TRUNC } from '../syscall/flags';
import { ModuleProtectedError } from './protected-error';
import type { Snapshot } from './snapshot';

/** A name that has not gone. Its refusal may be about one of its holders. */
export interface RefusedModule {
  name: string;
  refusal: DeleteModuleError;
}

/** What the kernel answers for a module in this state, by its own order of checks. */
export function errnoFor(module: ModuleInfo | undefined, force = false): number {
  const { ENOENT, ENOSYS, EAGAIN, EBUSY } = constants.errno;
  if (!module) return ENOENT;
  // Only a kernel that cannot unload keeps no count.
  if (module.refCount === null) return ENOSYS;
  if (module.holders.length > 0) return EAGAIN;
  if (module.state !== 'live') return EBUSY;
  if (force) return 0;
  if (module.permanent) return EBUSY;
  return module.refCount > 0 ? EAGAIN : 0;
}

/** The error that the kernel would give for the obstacle in a name's plan. */
export function refusalFor(name: string, obstacle: ModuleInfo, flags: number): DeleteModuleError {
  return diagnose(errnoFor(obstacle), obstacle.name, flags, obstacle, name);
}

/** Whether a refusal is about the state of a module. Any other is final. */
export const canChange = ({ code }: DeleteModuleError): boolean => code === 'EAGAIN' || code === 'EBUSY';

export const isProtected = (refusal: unknown) => refusal instanceof ModuleProtectedError;

export const wasForced = ({ flags }: DeleteModuleError): boolean => (flags & O_TRUNC) !== 0;

/** A kernel that honours force gives neither of these reasons for a forced call. */
export function showsForceIgnored(refusal: DeleteModuleError): boolean {
  return wasForced(refusal) && (refusal.reason === 'references' || refusal.reason === 'permanent');
}

/** Whether the view shows that another call would get the same answer. */
export function wouldRecur(refusal: DeleteModuleError, { modules, holdersOf }: Snapshot): boolean {
  const module = modules.get(refusal.module);
  if (!module) return false;
  if (!(refusal instanceof ModuleInUseError)) return refusal.reason === 'permanent' && module.permanent;
  const sameHolders = refusal.holders.length === holdersOf(module.name).length;
  return sameHolders && refusal.reason !== 'unknown' && refusal.refCount === module.refCount;
}
