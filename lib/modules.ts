import { unlistable } from './diagnose';
import { kernelName } from './names';
import { codeOf } from './system/files';
import { type ModuleInfo, readModules } from './system/proc-modules';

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
    throw codeOf(error) === 'ENOENT' ? unlistable() : error;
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
