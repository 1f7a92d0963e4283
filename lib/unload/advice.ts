// Adds advice to the errors of `unloadModule` and `unloadModules`. It is not part of the messages in lib/syscall, because
// `deleteModule` neither takes options nor looks up aliases.
import { ignoringErrors } from '../base/files';
import { once } from '../base/memo';
import { readModules } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import { aliasHinter } from '../modules/aliases';
import { type DeleteModuleError, withSuffix } from '../syscall/errors';
import type { UnloadOptions } from './options';

/** The advice includes `protect`, because a holder can be the driver of a network interface or of a mounted disk. */
const UNLOAD_HOLDERS =
  '; with the options holders and protect (--holders --protect disks,interfaces), unload its holders first';

/** Returns a function that adds advice to an error, or returns the error unchanged if there is none that would help. */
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
