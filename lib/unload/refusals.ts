// Predicts the kernel's answer to an unload, and classifies errors to decide whether another attempt is worthwhile.
import { constants } from 'node:os';
import type { ModuleInfo } from '../kernel/proc-modules';
import { diagnose } from '../syscall/diagnose';
import { type DeleteModuleError, ModuleInUseError } from '../syscall/errors';
import { O_TRUNC } from '../syscall/flags';
import { ModuleProtectedError } from './protected-error';
import type { Snapshot } from './snapshot';

/** A module that the caller asked to unload, together with the error that prevented it. */
export interface RefusedModule {
  name: string;
  refusal: DeleteModuleError;
}

/**
 * Returns the errno that delete_module would give for a module in this state, or 0 if it would succeed. The checks are
 * in the same order as the kernel's.
 */
export function errnoFor(module: ModuleInfo | undefined, force = false): number {
  const { ENOENT, ENOSYS, EAGAIN, EBUSY } = constants.errno;
  if (!module) return ENOENT;
  // The reference count is missing only on a kernel that was built without support for unloading.
  if (module.refCount === null) return ENOSYS;
  if (module.holders.length > 0) return EAGAIN;
  if (module.state !== 'live') return EBUSY;
  if (force) return 0;
  if (module.permanent) return EBUSY;
  return module.refCount > 0 ? EAGAIN : 0;
}

/**
 * Builds the error for a request to unload `name` that is certain to fail. `obstacle` is the module that the kernel
 * would refuse to unload, which is either `name` itself or a module that depends on it.
 */
export function refusalFor(name: string, obstacle: ModuleInfo, flags: number): DeleteModuleError {
  return diagnose(errnoFor(obstacle), obstacle.name, flags, obstacle, name);
}

/** Returns whether a retry could succeed. Only EAGAIN and EBUSY depend on the module's current state. */
export const canChange = ({ code }: DeleteModuleError): boolean => code === 'EAGAIN' || code === 'EBUSY';

export const isProtected = (refusal: unknown) => refusal instanceof ModuleProtectedError;

/** Returns whether an error is about a module that keeps itself loaded until the machine is rebooted. */
export const needsReboot = (refusal: DeleteModuleError): boolean =>
  refusal instanceof ModuleInUseError && refusal.keepsItselfLoaded === 'until-reboot';

export const wasForced = ({ flags }: DeleteModuleError): boolean => (flags & O_TRUNC) !== 0;

/**
 * Returns whether an error proves that this kernel ignores the force flag. A kernel that supports force would unload a
 * module even if it is in use or has no exit function. So a forced unload that fails for one of those reasons is proof.
 */
export function showsForceIgnored(refusal: DeleteModuleError): boolean {
  return wasForced(refusal) && (refusal.reason === 'references' || refusal.reason === 'permanent');
}

/**
 * Returns true if the module's state has not changed since the error, so that another system call would fail in the
 * same way.
 */
export function wouldRecur(refusal: DeleteModuleError, { modules, holdersOf }: Snapshot): boolean {
  const module = modules.get(refusal.module);
  if (!module) return false;
  if (!(refusal instanceof ModuleInUseError)) return refusal.reason === 'permanent' && module.permanent;
  const sameHolders = refusal.holders.length === holdersOf(module.name).length;
  return sameHolders && refusal.reason !== 'unknown' && refusal.refCount === module.refCount;
}
