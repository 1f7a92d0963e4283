import { constants } from 'node:os';
import { lacksModules } from '../kernel/config';
import { UnsupportedError } from '../syscall/errors';
import { describe } from '../syscall/messages';
import { kernelName } from './names';
import { codeOf } from '../base/files';
import { type ModuleInfo, readModules } from '../kernel/proc-modules';

/** The error for a system without /proc/modules. It is about no module and no call. */
function cannotListError(): UnsupportedError {
  const lack = process.platform === 'linux' ? 'kernel' : 'platform';
  const reason = lacksModules() ? lack : 'unknown';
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
 * The loaded modules, newest first. Needs no privilege.
 *
 * @throws `UnsupportedError` where there is no /proc/modules, or the error of reading it.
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
 * One loaded module, or `undefined` if it is not loaded. Throws as {@link listModules} does.
 *
 * @param name A module's name or file, with dashes or underscores.
 * @example getModule('snd-hda-intel')?.holders;
 */
export function getModule(name: string): ModuleInfo | undefined {
  const wanted = kernelName(name);
  return listModules().find((module) => module.name === wanted);
}
