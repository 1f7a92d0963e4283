import { fieldsOf } from '../base/json';

/**
 * The reason why a module was not unloaded. It is `unknown` if /proc and /sys could not be read, or if the module's
 * state changed before they were read.
 */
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
 * The base class of the errors for a module that was not unloaded. The errno determines the subclass, such as
 * `ModuleInUseError` for `EAGAIN`. An errno that has no subclass is reported with this class itself.
 *
 * @see https://man7.org/linux/man-pages/man2/delete_module.2.html#ERRORS
 */
export class DeleteModuleError extends Error {
  static {
    this.prototype.name = 'DeleteModuleError';
  }

  /** The name of the errno, such as `ENOENT`. */
  declare readonly code: string;
  /** The errno as a negative number, as in Node's own system errors. */
  declare readonly errno: number;
  readonly syscall = 'delete_module';
  /** The name of the module that could not be unloaded. */
  declare readonly module: string;
  /** The flags that were passed to the system call. */
  declare readonly flags: number;
  /** The cause of the failure, determined by reading /proc and /sys after the system call. */
  declare readonly reason: Reason;
  /**
   * The module that you asked `unloadModule` or `unloadModules` to unload, as the kernel spells its name. It differs
   * from `module` when the failure was in a module that depends on the requested one.
   */
  declare requested?: string;
  /** The modules that `unloadModule` had already unloaded before it failed. */
  declare unloaded?: string[];
  /** The requested modules that `unloadModule` skipped because they were not loaded and `ignoreMissing` was set. */
  declare missing?: string[];

  constructor(message: string, details: Pick<DeleteModuleError, 'code' | 'errno' | 'module' | 'flags' | 'reason'>) {
    super(message);
    Object.assign(this, details);
  }

  /** Returns all of the error's properties, including `name` and `message`, which `JSON.stringify` normally omits. */
  toJSON(): Record<string, unknown> {
    return fieldsOf(this);
  }
}

/** `ENOENT`: no loaded module has this name, or the module is built into the kernel. */
export class ModuleNotFoundError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModuleNotFoundError';
  }

  declare readonly code: 'ENOENT';
  declare readonly reason: 'not-loaded' | 'builtin' | 'unknown';
}

/** `EAGAIN` (also called `EWOULDBLOCK`): other modules depend on the module, or something else is using it. */
export class ModuleInUseError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModuleInUseError';
  }

  declare readonly code: 'EAGAIN';
  declare readonly reason: 'holders' | 'references' | 'unknown';
  /** The modules that directly depend on this module. */
  readonly holders: string[];
  /** The module's reference count, including one for each of `holders`. It is `null` if it could not be read. */
  readonly refCount: number | null;
  /**
   * Set if the module holds a reference to itself, so that stopping its users or unloading its holders is not enough.
   * It is `until-reboot` for a module such as `sctp`, and `until-disabled` for a live patch.
   */
  declare readonly keepsItselfLoaded?: 'until-reboot' | 'until-disabled';

  constructor(
    message: string,
    details: ConstructorParameters<typeof DeleteModuleError>[1] & {
      holders?: string[];
      refCount?: number | null;
      keepsItselfLoaded?: 'until-reboot' | 'until-disabled';
    },
  ) {
    super(message, details);
    this.holders = details.holders ?? [];
    this.refCount = details.refCount ?? null;
  }
}

/** `EBUSY`: the module is being loaded or unloaded, or it has no exit function. */
export class ModuleBusyError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModuleBusyError';
  }

  declare readonly code: 'EBUSY';
  declare readonly reason: 'loading' | 'unloading' | 'permanent' | 'unknown';
}

/** `EPERM`: this process is not permitted to unload modules. */
export class ModulePermissionError extends DeleteModuleError {
  static {
    this.prototype.name = 'ModulePermissionError';
  }

  declare readonly code: 'EPERM';
  declare readonly reason: 'no-capability' | 'user-namespace' | 'modules-disabled' | 'policy' | 'unknown';
}

/** `EFAULT`: the kernel could not read the module name from memory. This indicates a bug in this package. */
export class BadAddressError extends DeleteModuleError {
  static {
    this.prototype.name = 'BadAddressError';
  }

  declare readonly code: 'EFAULT';
  declare readonly reason: 'unknown';
}

/** `ENOSYS`: the kernel does not support unloading modules, or the operating system is not Linux. */
export class UnsupportedError extends DeleteModuleError {
  static {
    this.prototype.name = 'UnsupportedError';
  }

  declare readonly code: 'ENOSYS';
  declare readonly reason: 'kernel' | 'platform' | 'unknown';
}

/** Returns a copy of an error with `suffix` appended to its message. */
export function withSuffix(error: DeleteModuleError, suffix: string): DeleteModuleError {
  const Class = error.constructor as typeof DeleteModuleError;
  return new Class(error.message + suffix, error);
}

/**
 * Replaces the stack trace of `error` with that of `origin`. An error that is created after an `await` has lost the
 * caller's frames, so async functions create `origin` beforehand to capture them.
 */
export function withStackOf<E extends Error>(origin: Error, error: E): E {
  if (typeof origin.stack === 'string') error.stack = origin.stack.replace(/^.*/, () => String(error));
  return error;
}
