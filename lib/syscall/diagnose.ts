// Turns an errno from delete_module into a typed error. One errno can have several causes, so /proc and /sys are read
// to find out which one applies.
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import {
  BadAddressError,
  DeleteModuleError,
  ModuleBusyError,
  ModuleInUseError,
  ModuleNotFoundError,
  ModulePermissionError,
  UnsupportedError,
} from './errors';
import { O_NONBLOCK } from './flags';
import { describe, type Finding, messagePrefix } from './messages';
import { ignoringErrors } from '../base/files';
import { isBuiltin } from '../kernel/sys-module';
import { missingPermission } from '../kernel/privilege';
import { type ModuleInfo, readModules } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import { quote, underscored } from '../base/text';

const CLASS_BY_CODE: Partial<Record<string, typeof DeleteModuleError>> = {
  ENOENT: ModuleNotFoundError,
  EAGAIN: ModuleInUseError,
  EBUSY: ModuleBusyError,
  EPERM: ModulePermissionError,
  EFAULT: BadAddressError,
  ENOSYS: UnsupportedError,
};

const UNKNOWN: Finding = { reason: 'unknown' };

function whyNotFound(name: string): Finding {
  const builtin = isBuiltin(name);
  const loaded = ignoringErrors(readModules)?.map((module) => module.name);
  if (loaded?.includes(name)) return UNKNOWN;
  if (builtin) return { reason: 'builtin' };
  if (!loaded) return UNKNOWN;
  const fold = (text: string): string => underscored(text.toLowerCase());
  const folded = fold(name);
  return { reason: 'not-loaded', similar: loaded.find((other) => fold(other) === folded) };
}

function whyInUse(module: ModuleInfo | undefined): Finding {
  if (!module) return UNKNOWN;
  const { holders, refCount, state } = module;
  const keepsItselfLoaded = selfReferenceOf(module);
  if (holders.length > 0) return { reason: 'holders', holders, refCount, keepsItselfLoaded };
  return { reason: state === 'live' && refCount ? 'references' : 'unknown', refCount, keepsItselfLoaded };
}

function whyBusy(module: ModuleInfo | undefined): Finding {
  if (!module) return UNKNOWN;
  if (module.state !== 'live') return { reason: module.state };
  return module.permanent ? { reason: 'permanent' } : UNKNOWN;
}

function investigate(code: string, name: string, seen?: ModuleInfo): Finding {
  const findModule = (): ModuleInfo | undefined =>
    seen ?? ignoringErrors(readModules)?.find((module) => module.name === name);
  switch (code) {
    case 'ENOENT':
      return whyNotFound(name);
    case 'EAGAIN':
      return whyInUse(findModule());
    case 'EBUSY':
      return whyBusy(findModule());
    case 'EPERM':
      return { reason: missingPermission() ?? 'policy' };
    case 'ENOSYS':
      return { reason: process.platform === 'linux' ? 'kernel' : 'platform' };
    default:
      return UNKNOWN;
  }
}

// Maps an errno to its name. Node's `os.constants.errno` and libuv's error map each lack some errnos, so both are used.
// The entries are reversed so that the usual name wins where two share a number: EAGAIN rather than EWOULDBLOCK.
const CODE_BY_ERRNO = new Map(
  Object.entries(constants.errno)
    .reverse()
    .map(([code, errno]) => [errno, code]),
);
const libuvEntry = (errno: number): [string, string] | undefined => getSystemErrorMap().get(-errno);

/**
 * Builds the error for a system call that failed with `errno`. This function never throws.
 *
 * @param seen The module's state, if the caller has already read it. Otherwise it is read from /proc/modules.
 * @param requested The module that the user asked to unload. This differs from `name` if, for example, we failed to
 *   unload `vfat` on the way to unloading `fat`.
 */
export function diagnose(
  errno: number,
  name: string,
  flags: number,
  seen?: ModuleInfo,
  requested = name,
): DeleteModuleError {
  const code = CODE_BY_ERRNO.get(errno) ?? libuvEntry(errno)?.[0] ?? 'UNKNOWN';
  const finding = investigate(code, name, seen);
  const it = name === requested ? 'it' : quote(name);
  const cause = describe(code, flags, finding, it) ?? libuvEntry(errno)?.[1] ?? `the call failed with errno ${errno}`;
  const { reason, holders, refCount, keepsItselfLoaded } = finding;
  const Class = CLASS_BY_CODE[code] ?? DeleteModuleError;
  return new Class(`${code}: ${messagePrefix(name, requested)}${cause}`, {
    code,
    errno: -errno,
    module: name,
    flags,
    reason,
    ...(code === 'EAGAIN' && { holders, refCount }),
    ...(keepsItselfLoaded && { keepsItselfLoaded }),
  });
}

/** Builds the error that `explainModule` rejects with when the module is not loaded. */
export function notLoaded(name: string): DeleteModuleError {
  const finding = whyNotFound(name);
  return new ModuleNotFoundError(`ENOENT: ${String(describe('ENOENT', O_NONBLOCK, finding, quote(name)))}`, {
    code: 'ENOENT',
    errno: -constants.errno.ENOENT,
    module: name,
    flags: O_NONBLOCK,
    reason: finding.reason,
  });
}

/** Builds the error for a system call that has no result, because the thread or child process that made it died. */
export function callerDied(who: string, name: string, flags: number, started = true): DeleteModuleError {
  const causes =
    "the module's exit function may have crashed, or a seccomp filter may have killed the caller; see dmesg";
  const when = started ? `during the call; ${causes}` : 'before the call';
  return new DeleteModuleError(`ECHILD: cannot unload ${quote(name)}: ${who} died ${when}`, {
    code: 'ECHILD',
    errno: -constants.errno.ECHILD,
    module: name,
    flags,
    reason: 'unknown',
  });
}
