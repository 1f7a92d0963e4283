// Adds advice to the errors of `unloadModule` and `unloadModules`, such as a suggestion to use the `holders` option.
// The advice is kept out of lib/syscall, because it does not apply to `deleteModule`, which takes no options.
import { type DeleteModuleError, ModuleInUseError, withSuffix } from '../syscall/errors';
import type { UnloadOptions } from './options';

/**
 * The text that is appended to the error when other modules depend on the requested one. It recommends `protect` along
 * with `holders`, because `holders` alone could remove a network interface or an idle disk that the error does not
 * name.
 */
const UNLOAD_HOLDERS =
  '; to unload the dependent modules first, use the options holders and protect (--holders --protect disks,interfaces)';

/** Appends advice to an error's message. If no advice applies, the error is returned unchanged. */
export function withAdvice(error: DeleteModuleError, options: UnloadOptions): DeleteModuleError {
  const keepsItselfLoaded = error instanceof ModuleInUseError && error.keepsItselfLoaded;
  const needsHoldersOption = error.reason === 'holders' && !options.holders && !keepsItselfLoaded;
  return needsHoldersOption ? withSuffix(error, UNLOAD_HOLDERS) : error;
}
