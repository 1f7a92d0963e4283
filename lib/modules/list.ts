import { constants } from 'node:os';
import { lacksModules } from '../kernel/config';
import { UnsupportedError } from '../syscall/errors';
import { describe } from '../syscall/messages';
import { kernelName } from './names';
import { codeOf } from '../base/files';
import { type ModuleInfo, readModules } from '../kernel/proc-modules';

/**
 * Builds the error for a system that has no /proc/modules. No module or system call is involved, so `module` is empty.
 */
function cannotListError(): UnsupportedError {
  const unsupportedBy = process.platform === 'linux' ? 'kernel' : 'platform';
  const reason = lacksModules() ? unsupportedBy : 'unknown';
  const cause = reason === 'unknown' ? 'there is no /proc/modules; mount /proc' : describe('ENOSYS', 0, { reason });
  return new UnsupportedError(`ENOSYS: cannot list modules: ${String(cause)}`, {
    code: 'ENOSYS',
    errno: -constants.errno.ENOSYS,
    module: '',
    flags: 0,
    reason,
  });
}

/**
 * Returns the loaded modules, with the most recently loaded first. This requires no privileges.
 *
 * @throws `UnsupportedError` if /proc/modules does not exist, or Node's own error if it cannot be read.
 * @example const idle = listModules().filter((module) => module.refCount === 0);
 */
export function listModules(): ModuleInfo[] {
  try {
    return readModules();
  } catch (error) {
    throw codeOf(error) === 'ENOENT' ? cannotListError() : error;
  }
}

/**
 * Returns one loaded module, or `undefined` if it is not loaded. It throws the same errors as {@link listModules}.
 *
 * @param name The module's name or the path of its .ko file. Dashes and underscores are interchangeable.
 * @example getModule('snd-hda-intel')?.holders;
 */
export function getModule(name: string): ModuleInfo | undefined {
  const wanted = kernelName(name);
  return listModules().find((module) => module.name === wanted);
}
