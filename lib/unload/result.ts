import type { DeleteModuleError } from '../syscall/errors';

/** The result of `unloadModule` and `unloadModules`. */
export interface UnloadResult {
  /** The modules that this call unloaded, in the order in which they were unloaded. */
  unloaded: string[];
  /** The requested modules that were not loaded. This is empty unless the `ignoreMissing` option is set. */
  missing: string[];
  /**
   * Set only by a dry run. Lists further modules, not in `unloaded`, that a real run might unload too. The field is
   * omitted if there are none.
   */
  mayUnload?: string[];
  /**
   * Set only by a dry run, whose `unloaded` list is a prediction. This field lists the modules for which that
   * prediction is uncertain, and is omitted if there are none.
   *
   * If the kernel refuses to unload one of these modules in a real run, the run fails at that module. If the `force`
   * option applies to the module, the run forces it instead.
   */
  mayStop?: string[];
}

/**
 * An error from `unloadModule` or `unloadModules`. These functions can fail after they have unloaded some modules, so
 * their errors list what was already unloaded. An error about an invalid argument has no such list.
 */
export interface UnloadFailure extends Error, UnloadResult {
  /** The error's code, such as `EAGAIN` or `ABORT_ERR`. An `AggregateError` has none. */
  code?: string;
  /**
   * Set by `unloadModules`: one error for each module that failed. After an abort, it has the errors up to that point.
   */
  errors?: DeleteModuleError[];
  /**
   * The module that the kernel was still unloading when the signal was aborted, if any. That unload may still succeed.
   */
  inFlight?: string;
  /**
   * Set on an `AbortError` if the unload was waiting when the signal was aborted. It has the latest error for each
   * requested module that was being waited for.
   */
  waitingFor?: DeleteModuleError[];
}

/**
 * Returns true if `error` is an `UnloadFailure`: an error from `unloadModule` or `unloadModules` whose `unloaded`
 * property shows which modules were unloaded before the failure.
 *
 * @example if (isUnloadFailure(error)) console.log(error.unloaded);
 */
export function isUnloadFailure(error: unknown): error is UnloadFailure {
  return error instanceof Error && ['unloaded', 'missing'].every((list) => Array.isArray(Reflect.get(error, list)));
}
