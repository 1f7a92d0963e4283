// Adds advice to the errors of `unloadModule` and `unloadModules`, such as a suggestion to use the `holders` option.
// The advice is kept out of lib/syscall, because it does not apply to `deleteModule`, which takes no options.
import { ignoringErrors } from '../base/files';
import { once } from '../base/memo';
import { readModules } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import { aliasHinter } from '../modules/aliases';
import { type DeleteModuleError, withSuffix } from '../syscall/errors';
import type { UnloadOptions } from './options';

/**
 * The text that is appended to the error when other modules depend on the requested one. It recommends `protect` along
 * with `holders`, because `holders` alone could remove a network interface or an idle disk that the error does not name.
 */
const UNLOAD_HOLDERS =
  '; to unload the dependent modules first, use the options holders and protect (--holders --protect disks,interfaces)';

/**
 * Returns a function that appends advice to an error's message. If no advice applies, the error is returned unchanged.
 */
export function adviser(options: UnloadOptions): (error: DeleteModuleError) => DeleteModuleError {
  const withAliasHint = aliasHinter();
  const loaded = once(() => ignoringErrors(readModules) ?? []);
  const holdsItself = (name: string): boolean =>
    loaded().some((module) => module.name === name && selfReferenceOf(module));
  return (error) => {
    const needsHoldersOption = error.reason === 'holders' && !options.holders && !holdsItself(error.module);
    return needsHoldersOption ? withSuffix(error, UNLOAD_HOLDERS) : withAliasHint(error);
  };
}
