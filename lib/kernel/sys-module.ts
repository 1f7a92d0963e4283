import { readdirSync } from 'node:fs';
import { quietly, readText } from '../base/files';
import { underscored } from '../base/text';
import { installedFile } from './installed';

/** A module's folder in sysfs, unless its name is unfit for a path. Every name from kbuild is fit. */
function sysfsFolder(name: string): string | undefined {
  return /^\w[\w.+-]*$/.test(name) ? `/sys/module/${name}` : undefined;
}

/** Some built-ins are only in modules.builtin, and some only in /sys/module, where they have no state. */
export function isBuiltin(name: string): boolean {
  const folder = sysfsFolder(name);
  if (folder === undefined) return false;
  const entries = quietly(() => readdirSync(folder));
  // A loadable module has `holders` from before it gets `initstate` until after it loses it.
  if (entries) return !entries.includes('initstate') && !entries.includes('holders');
  return underscored(readText(installedFile('modules.builtin')) ?? '').includes(`/${name}.ko\n`);
}

/** A module's reference count, at a cost that does not grow with the number of modules. */
export function readRefCount(name: string): number | undefined {
  const folder = sysfsFolder(name);
  const text = folder && readText(`${folder}/refcnt`);
  return text ? Number(text) : undefined;
}
