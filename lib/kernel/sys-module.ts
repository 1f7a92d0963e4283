import { ignoringErrors, readFolder, readText } from '../base/files';
import { underscored } from '../base/text';
import { readInstalled } from './installed';
import { type ModuleInfo, readModules } from './proc-modules';

/** A module's folder in sysfs, unless its name is unfit for a path. Every name from kbuild is fit. */
export function sysfsFolder(name: string): string | undefined {
  return /^\w[\w.+-]*$/.test(name) ? `/sys/module/${name}` : undefined;
}

/** Some built-ins are only in modules.builtin, and some only in /sys/module, where they have no state. */
export function isBuiltin(name: string): boolean {
  const folder = sysfsFolder(name);
  if (folder === undefined) return false;
  const entries = readFolder(folder);
  // A loadable module has `holders` from before it gets `initstate` until after it loses it.
  if (entries) return !entries.includes('initstate') && !entries.includes('holders');
  return underscored(readInstalled('modules.builtin') ?? '').includes(`/${name}.ko\n`);
}

/**
 * A module's reference count: 0 if it is not loaded, and `undefined` if there is no telling.
 * sysfs comes first, as its cost does not grow with the number of modules.
 */
export function readRefCount(name: string): number | undefined {
  const folder = sysfsFolder(name);
  const count = parseInt((folder && readText(`${folder}/refcnt`)) ?? '');
  if (!Number.isNaN(count)) return count;
  const modules = ignoringErrors(readModules);
  if (!modules) return undefined;
  const module = modules.find((other) => other.name === name);
  return module ? (module.refCount ?? undefined) : 0;
}

const STATES: Partial<Record<string, ModuleInfo['state']>> = { live: 'live', coming: 'loading', going: 'unloading' };

/** What sysfs shows of the loaded modules, for when /proc/modules is hidden. It does not show who is permanent. */
export function readSysModules(): ModuleInfo[] {
  return (readFolder('/sys/module') ?? []).flatMap((name) => {
    const state = STATES[readText(`/sys/module/${name}/initstate`)?.trim() ?? ''];
    if (!state) return [];
    const holders = readFolder(`/sys/module/${name}/holders`) ?? [];
    return { name, size: 0, refCount: readRefCount(name) ?? null, holders, state, permanent: false, taints: '' };
  });
}
