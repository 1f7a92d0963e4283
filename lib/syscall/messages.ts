import type { Reason } from './errors';
import { O_TRUNC } from './flags';
import { printable, quote } from '../base/text';
import type { SelfReference } from '../kernel/self-references';

/** The details of a failed system call, as found in /proc and /sys. The error message is built from these. */
export interface Finding {
  reason: Reason;
  holders?: string[];
  refCount?: number | null;
  /** Set if the module holds a reference to itself, as `sctp` does. */
  keepsItselfLoaded?: SelfReference | undefined;
  /** A loaded module whose name differs only in case or dashes, for a "did you mean" suggestion. */
  similar?: string;
}

const IGNORED_FORCE = 'force had no effect: a kernel built without CONFIG_MODULE_FORCE_UNLOAD ignores it';
/** /proc/modules looks the same whether an init or exit function is slow or has crashed, so the advice covers both. */
const WAIT_OR_REBOOT = 'wait for it to finish, but if dmesg shows that it has crashed, only a reboot will help';

const SELF_REFERENCES: Record<SelfReference, string> = {
  'until-reboot': 'it keeps itself loaded through its own control socket, which stays open until a reboot',
  'until-disabled': 'it is a live patch, which keeps itself loaded until it is disabled',
};

/** The fallback message for each errno, used when /proc and /sys reveal no more specific reason. */
const CAUSE_BY_CODE: Partial<Record<string, string>> = {
  ENOENT: 'no loaded module has this name',
  EAGAIN: 'it is in use',
  EBUSY: 'it is being loaded or unloaded, or it has no exit function',
  EPERM: 'this process is not permitted to unload modules',
  EFAULT: 'the kernel could not read the name',
  ENOSYS: 'the system call is not available',
};

/**
 * Returns the start of an error message, such as "cannot unload 'vfat', which keeps 'fat' loaded: ". The middle part is
 * included only if the module that failed is not the requested one.
 */
export function messagePrefix(name: string, requested: string): string {
  return `cannot unload ${quote(name)}${name === requested ? '' : `, which keeps ${quote(requested)} loaded`}: `;
}

/**
 * Returns the part of an error message that gives the cause and, if there is one, the remedy.
 *
 * @param it How the message refers to the module: the word "it", or the module's quoted name.
 */
export function describe(code: string, flags: number, finding: Finding, it = 'it'): string | undefined {
  const { reason, holders = [], refCount, keepsItselfLoaded, similar } = finding;
  const forced = (flags & O_TRUNC) !== 0;
  const selfReference = keepsItselfLoaded && SELF_REFERENCES[keepsItselfLoaded];
  switch (reason) {
    case 'not-loaded':
      return `${it} is not loaded${similar === undefined ? '' : `; did you mean ${quote(similar)}?`}`;
    case 'builtin':
      return `${it} is built into the kernel`;
    case 'holders':
      return (
        `${it} is in use by ${printable(holders.join(', '))}` +
        (forced ? '; force had no effect, because it never unloads a module that others depend on' : '') +
        (selfReference ? `; ${selfReference}` : '')
      );
    case 'references':
      return (
        (selfReference
          ? `${it} is in use; `
          : `${it} is in use (reference count ${refCount ?? 'unknown'}), although no module depends on it; `) +
        (forced ? `${IGNORED_FORCE}; ` : '') +
        (selfReference ?? `release whatever is using ${it} first`)
      );
    case 'loading':
      return `${it} is being loaded, and its init function has not returned; ${WAIT_OR_REBOOT}`;
    case 'unloading':
      return `${it} is already being unloaded, and its exit function has not returned; ${WAIT_OR_REBOOT}`;
    case 'permanent':
      return `${it} has no exit function; ${forced ? IGNORED_FORCE : 'only force or a reboot can remove it, and force can crash the kernel'}`;
    case 'no-capability':
      return 'this process lacks CAP_SYS_MODULE; run it as root or grant that capability';
    case 'user-namespace':
      return 'CAP_SYS_MODULE has no effect inside a user namespace; run this process outside the namespace';
    case 'modules-disabled':
      return 'kernel.modules_disabled is set; only a reboot clears it';
    case 'policy':
      return 'a seccomp filter or a security module forbids the call; allow delete_module in its policy';
    case 'kernel':
      return 'this kernel was built without module unloading';
    case 'platform':
      return `kernel modules need Linux, and this is ${process.platform}`;
    case 'unknown':
      return code === 'EAGAIN' && forced
        ? 'it is in use; force had no effect, because other modules depend on it or this kernel ignores force'
        : CAUSE_BY_CODE[code];
  }
}
