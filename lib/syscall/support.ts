import { constants } from 'node:os';
import { loadAddon, probe, THREAD_DIED } from './addon';
import { diagnose } from './diagnose';
import type { Reason } from './errors';
import { ignoringErrors } from '../base/files';
import { honoursForce, lacksModules } from '../kernel/config';
import { missingPermission } from '../kernel/privilege';

export interface Support {
  /** Whether this process is able to unload modules. */
  canUnload: boolean;
  /**
   * Set if `canUnload` is false. It is the `reason` that an attempt to unload would fail with, or `addon` if this
   * package's native addon cannot be loaded.
   */
  reason?: Reason | 'addon';
  /** Whether the kernel supports forced unloading, or `null` if the kernel's configuration cannot be found. */
  canForce: boolean | null;
}

/**
 * Checks whether this process can use delete_module at all. Returns the errno that it would get for every module, such
 * as EPERM, or 0 if nothing prevents it from unloading modules.
 */
export function preconditionErrno(): number {
  const { ENOENT, ENOSYS, EPERM } = constants.errno;
  // Check /proc before trying the system call, because a seccomp filter may kill the process for making that call.
  if (lacksModules()) return ENOSYS;
  if ((missingPermission() ?? 'unknown') !== 'unknown') return EPERM;
  const errno = probe();
  if (errno === THREAD_DIED) return EPERM;
  return errno === ENOENT ? 0 : errno;
}

/**
 * Reports whether this process is able to unload modules, and if not, why. It changes nothing and never throws.
 *
 * @example const { canUnload, reason } = checkSupport();
 */
export function checkSupport(): Support {
  // Check the addon first. Otherwise an unprivileged caller would only see the permission error, not a missing addon.
  const lacksAddon = process.platform === 'linux' && !ignoringErrors(loadAddon);
  const errno = lacksAddon ? undefined : ignoringErrors(preconditionErrno);
  const canForce = honoursForce();
  if (errno === 0) return { canUnload: true, canForce };
  return { canUnload: false, reason: errno === undefined ? 'addon' : diagnose(errno, '', 0).reason, canForce };
}
