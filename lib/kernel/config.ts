import { existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { ignoringErrors, readText } from '../base/files';
import { lazyRequire } from '../base/lazy';
import { readInstalled } from './installed';

/** Whether this system visibly has no module support, as opposed to /proc being hidden. */
export function lacksModules(): boolean {
  if (process.platform !== 'linux') return true;
  return ignoringErrors(() => !existsSync('/proc/modules') && existsSync('/proc/version')) ?? false;
}

function readProcConfig(): string {
  const packed = readFileSync('/proc/config.gz');
  return lazyRequire('node:zlib').gunzipSync(packed).toString();
}

/** Whether the kernel honours `O_TRUNC`, or `null` if its configuration is not to be found. */
export function honoursForce(): boolean | null {
  const config =
    ignoringErrors(readProcConfig) ??
    readText(`/boot/config-${release()}`) ??
    readInstalled('config') ??
    readInstalled('build/.config');
  return config ? /^CONFIG_MODULE_FORCE_UNLOAD=y$/m.test(config) : null;
}
