// What an unload resolves to, and what it rejects with.
import type { DeleteModuleError } from '../syscall/errors';

export interface UnloadResult {
  /** The modules that this call unloaded, in the order done. */
  unloaded: string[];
  /** The named modules that were not loaded, with `ignoreMissing`. */
  missing: string[];
  /** From a dry run, if there are any: the further modules that a real run could remove. */
  mayUnload?: string[];
  /** From a dry run, if there are any: those of `unloaded` at which a real run may stop, or with `force` use that. */
  mayStop?: string[];
}

/** What every rejection carries once the arguments have been accepted: an unload cannot be undone. */
export interface UnloadFailure extends Error, UnloadResult {
  /** From `unloadModules`: the refusals so far, also after an abort. */
  errors?: DeleteModuleError[];
  /** After an abort: the module whose call was already in the kernel, and may yet go. */
  inFlight?: string;
}

/**
 * Whether an error comes from `unloadModule` or `unloadModules`, and says what is already gone.
 *
 * @example if (isUnloadFailure(error)) console.log(error.unloaded);
 */
export function isUnloadFailure(error: unknown): error is UnloadFailure {
  return error instanceof Error && ['unloaded', 'missing'].every((list) => Array.isArray(Reflect.get(error, list)));
}
