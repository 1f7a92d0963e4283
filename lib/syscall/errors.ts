import { fieldsOf } from '../base/json';

/** Why a call failed. It is `unknown` where the evidence is missing or has changed since the call. */
export type Reason =
  | 'not-loaded'
  | 'builtin'
  | 'holders'
  | 'references'
  | 'loading'
  | 'unloading'
  | 'permanent'
  | 'no-capability'
  | 'user-namespace'
  | 'modules-disabled'
  | 'policy'
  | 'kernel'
  | 'platform'
  | 'unknown';

/**
 * A module was not unloaded. The errno that the kernel gave, or would give, picks the subclass; an
 * errno that has none gives this class itself.
 *
 * @see https://man7.org/linux/man-pages/man2/delete_module.2.html#ERRORS
 */
export class DeleteModuleError extends Error {
  static {
    this.prototype.name = 'DeleteModuleError';
  }

  /** The errno's name, such as `ENOENT`. */
  declare readonly code: string;
  /** Negative, as in Node's own system errors. */
  declare readonly errno: number;
  readonly syscall = 'delete_module';
  /** The module that would not go. */
  declare readonly module: string;
  /** The flags of the call. */
  declare readonly flags: number;
  /** The cause, read from /proc and /sys after the call. */
  declare readonly reason: Reason;
  /** From `unloadModule` and `unloadModules`: the name that was asked for, where `module` may be one of its holders. */
  declare requested?: string;
  /** Set when `unloadModule` rejects: the modules that are already gone. */
  declare unloaded?: string[];
  /** Set along with `unloaded`: the named modules that were not loaded, with `ignoreMissing`. */
  declare missing?: string[];

  constructor(message: string, details: Pick<DeleteModuleError, 'code' | 'errno' | 'module' | 'flags' | 'reason'>) {
    super(message);
    Object.assign(this, details);
  }

  /** Every field, with the `name` and `message` that `JSON.stringify` would leave out. */
  toJSON(): Record<string, unknown> {
    return fieldsOf(this);
  }
}

/** `ENOENT`: no loaded module has this name, or it is built into the kernel. */
export class ModuleNotFoundError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModuleNotFoundError';
  }

  declare readonly code: 'ENOENT';
  declare readonly reason: 'not-loaded' | 'builtin' | 'unknown';
}

/** `EAGAIN` (the manual's `EWOULDBLOCK`): other modules depend on it, or something holds a reference. */
export class ModuleInUseError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModuleInUseError';
  }

  declare readonly code: 'EAGAIN';
  declare readonly reason: 'holders' | 'references' | 'unknown';
  /** The modules that depend on it directly. */
  readonly holders: string[];
  /** Its reference count, holders included; `null` where that could not be read. */
  readonly refCount: number | null;

  constructor(
    message: string,
    details: ConstructorParameters<typeof DeleteModuleError>[1] & { holders?: string[]; refCount?: number | null },
  ) {
    super(message, details);
    this.holders = details.holders ?? [];
    this.refCount = details.refCount ?? null;
  }
}

/** `EBUSY`: its init or exit function is running, or it has no exit function. */
export class ModuleBusyError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModuleBusyError';
  }

  declare readonly code: 'EBUSY';
  declare readonly reason: 'loading' | 'unloading' | 'permanent' | 'unknown';
}

/** `EPERM`: this process may not unload any module. */
export class ModulePermissionError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModulePermissionError';
  }

  declare readonly code: 'EPERM';
  declare readonly reason: 'no-capability' | 'user-namespace' | 'modules-disabled' | 'policy' | 'unknown';
}

/** `EFAULT`: the kernel could not read the name. No argument can cause this. */
export class BadAddressError extends DeleteModuleError {
  static {
    this.prototype.name = 'BadAddressError';
  }

  declare readonly code: 'EFAULT';
  declare readonly reason: 'unknown';
}

/** `ENOSYS`: this kernel cannot unload modules, or this is not Linux. */
export class UnsupportedError extends DeleteModuleError {
  static {
    this.prototype.name = 'UnsupportedError';
  }

  declare readonly code: 'ENOSYS';
  declare readonly reason: 'kernel' | 'platform' | 'unknown';
}

/** A new error like this one, for a remark that only a job can make. */
export function withSuffix(error: DeleteModuleError, suffix: string): DeleteModuleError {
  const Class = error.constructor as typeof DeleteModuleError;
  return new Class(error.message + suffix, error);
}

/** Gives `error` the frames of `origin`, which was made while the caller was still on the stack. */
export function withStackOf<E extends Error>(origin: Error, error: E): E {
  if (typeof origin.stack === 'string') error.stack = origin.stack.replace(/^.*/, () => String(error));
  return error;
}
