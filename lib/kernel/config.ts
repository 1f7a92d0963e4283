import { existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { quietly, readText } from '../base/files';
import { lazy } from '../base/lazy';
import { readInstalled } from './installed';

/** Whether this system visibly has no module support, as opposed to /proc being hidden. */
export function lacksModules(): boolean {
  if (process.platform !== 'linux') return true;
  return quietly(() => !existsSync('/proc/modules') && existsSync('/proc/version')) ?? false;
}

function readProcConfig(): string {
  const packed = readFileSync('/proc/config.gz');
  return lazy('node:zlib').gunzipSync(packed).toString();
}

/** Whether the kernel honours `O_TRUNC`, or `null` if its configuration is not to be found. */
export function honoursForce(): boolean | null {
  const config =
    quietly(readProcConfig) ??
    readText(`/boot/config-${release()}`) ??
    readInstalled('config') ??
    readInstalled('build/.config');
  return config ? /^CONFIG_MODULE_FORCE_UNLOAD=y$/m.test(config) : null;
}
