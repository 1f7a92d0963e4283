import { constants } from 'node:os';
import { loadAddon, probe, THREAD_DIED } from './addon';
import { diagnose } from './diagnose';
import type { Reason } from './errors';
import { ignoringErrors } from '../base/files';
import { honoursForce, lacksModules } from '../kernel/config';
import { missingPermission } from '../kernel/privilege';

export interface Support {
  canUnload: boolean;
  /** Why not: the `reason` that a call's error would have, or `addon` if the addon cannot load. */
  reason?: Reason | 'addon';
  /** Whether the kernel honours force; `null` where its configuration cannot be found. */
  canForce: boolean | null;
}

/** The errno that any call from this process would get, or 0. */
export function preconditionErrno(): number {
  const { ENOENT, ENOSYS, EPERM } = constants.errno;
  // Look first: a seccomp filter may kill the process for asking.
  if (lacksModules()) return ENOSYS;
  if ((missingPermission() ?? 'unknown') !== 'unknown') return EPERM;
  const errno = probe();
  if (errno === THREAD_DIED) return EPERM;
  return errno === ENOENT ? 0 : errno;
}

/**
 * Whether this process could unload modules here, and if not, why. Changes nothing and never throws.
 *
 * @example const { canUnload, reason } = checkSupport();
 */
export function checkSupport(): Support {
  // The addon comes first, as in a call, so that a check without privilege finds a missing one too.
  const lacksAddon = process.platform === 'linux' && !ignoringErrors(loadAddon);
  const errno = lacksAddon ? undefined : ignoringErrors(preconditionErrno);
  const canForce = honoursForce();
  if (errno === 0) return { canUnload: true, canForce };
  return { canUnload: false, reason: errno === undefined ? 'addon' : diagnose(errno, '', 0).reason, canForce };
}
