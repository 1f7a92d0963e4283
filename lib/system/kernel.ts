import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { underscored } from '../names';
import { quietly, readText } from './files';

/** A module's folder in sysfs, unless its name is unfit for a path. Every name from kbuild is fit. */
function sysfsFolder(name: string): string | undefined {
  return /^\w[\w.+-]*$/.test(name) ? `/sys/module/${name}` : undefined;
}

/** The path of a file that was installed with the running kernel's modules. */
export function installedFile(name: string): string {
  return `/lib/modules/${release()}/${name}`;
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

/** Whether this system visibly has no module support, as opposed to /proc being hidden. */
export function lacksModules(): boolean {
  if (process.platform !== 'linux') return true;
  return quietly(() => !existsSync('/proc/modules') && existsSync('/proc/version')) ?? false;
}

function readProcConfig(): string {
  const packed = readFileSync('/proc/config.gz');
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- slow to load, and seldom needed
  return (require('node:zlib') as typeof import('node:zlib')).gunzipSync(packed).toString();
}

/** Whether the kernel honours `O_TRUNC`, or `null` if its configuration is not to be found. */
export function honoursForce(): boolean | null {
  const config = quietly(readProcConfig) ?? readText(`/boot/config-${release()}`) ??
    readText(installedFile('config')) ?? readText(installedFile('build/.config'));
  return config ? /^CONFIG_MODULE_FORCE_UNLOAD=y$/m.test(config) : null;
}
