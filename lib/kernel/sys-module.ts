import { ignoringErrors, readFolder, readText } from '../base/files';
import { underscored } from '../base/text';
import { readInstalled } from './installed';
import { type ModuleInfo, readModules } from './proc-modules';

/**
 * Returns the path /sys/module/NAME, or `undefined` if the name has characters that are unsafe in a path. The kernel's
 * build system never produces such a name.
 */
export function sysfsFolder(name: string): string | undefined {
  return /^\w[\w.+-]*$/.test(name) ? `/sys/module/${name}` : undefined;
}

/**
 * Returns whether a module is built into the kernel. Two sources are needed: some built-in modules are listed only in
 * modules.builtin, and others only have a directory in /sys/module.
 */
export function isBuiltin(name: string): boolean {
  const folder = sysfsFolder(name);
  if (folder === undefined) return false;
  const entries = readFolder(folder);
  // A loadable module's directory contains `initstate` and `holders`, and a built-in module's does not. Checking
  // `initstate` alone would not be enough, because that file is briefly missing while a module is being loaded or
  // unloaded.
  if (entries) return !entries.includes('initstate') && !entries.includes('holders');
  return underscored(readInstalled('modules.builtin') ?? '').includes(`/${name}.ko\n`);
}

/**
 * Returns a module's reference count: 0 if the module is not loaded, or `undefined` if the count cannot be read. sysfs
 * is tried first, because reading /proc/modules gets slower as more modules are loaded.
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

/** Lists the loaded modules from /proc/modules, or else from /sys/module. Returns `undefined` if both are hidden. */
export function readLoadedModules(): ModuleInfo[] | undefined {
  const modules = ignoringErrors(readModules);
  // /proc/modules is also empty if a sandbox has mounted /dev/null over it.
  if (modules?.length) return modules;
  return readFolder('/sys/module')?.length ? readSysModules() : modules;
}

const STATES: Partial<Record<string, ModuleInfo['state']>> = { live: 'live', coming: 'loading', going: 'unloading' };

/**
 * Lists the loaded modules from /sys/module, as a fallback for when /proc/modules is hidden. sysfs does not show
 * whether a module has an exit function, so `permanent` is always false. `size` is not filled in.
 */
export function readSysModules(): ModuleInfo[] {
  return (readFolder('/sys/module') ?? []).flatMap((name) => {
    const state = STATES[readText(`/sys/module/${name}/initstate`)?.trim() ?? ''];
    if (!state) return [];
    const holders = readFolder(`/sys/module/${name}/holders`) ?? [];
    const taints = readText(`/sys/module/${name}/taint`)?.trim() ?? '';
    return { name, size: 0, refCount: readRefCount(name) ?? null, holders, state, permanent: false, taints };
  });
}
