import { readdirSync } from 'node:fs';
import { release } from 'node:os';
import { quietly, readText } from './files';

/** Whether `name` is safe as one component of a path. Every name that kbuild gives a module is. */
function isPlain(name: string): boolean {
  return /^\w[\w.+-]*$/.test(name);
}

/** The path of a file that was installed with the running kernel's modules. */
export function installedFile(name: string): string {
  return `/lib/modules/${release()}/${name}`;
}

/** Some built-ins are only in modules.builtin, and some only in /sys/module, where they have no state. */
export function isBuiltin(name: string): boolean {
  if (!isPlain(name)) return false;
  const entries = quietly(() => readdirSync(`/sys/module/${name}`));
  // A loadable module has `holders` from before it gets `initstate` until after it loses it.
  if (entries) return !entries.includes('initstate') && !entries.includes('holders');
  return readText(installedFile('modules.builtin'))?.replaceAll('-', '_').includes(`/${name}.ko\n`) ?? false;
}
