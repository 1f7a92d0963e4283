import { existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { ignoringErrors, readText } from '../base/files';
import { lazyRequire } from '../base/lazy';
import { readInstalled } from './installed';

/**
 * Returns true if this system has no support for kernel modules, which shows as a missing /proc/modules. /proc/version
 * must exist, so that a hidden /proc is not mistaken for a kernel without modules.
 */
export function lacksModules(): boolean {
  if (process.platform !== 'linux') return true;
  return ignoringErrors(() => !existsSync('/proc/modules') && existsSync('/proc/version')) ?? false;
}

function readProcConfig(): string {
  const packed = readFileSync('/proc/config.gz');
  return lazyRequire('node:zlib').gunzipSync(packed).toString();
}

/**
 * Returns whether the kernel was built with support for forced unloading, or `null` if its configuration file cannot be
 * found.
 */
export function honoursForce(): boolean | null {
  const config =
    ignoringErrors(readProcConfig) ??
    readText(`/boot/config-${release()}`) ??
    readInstalled('config') ??
    readInstalled('build/.config');
  return config ? /^CONFIG_MODULE_FORCE_UNLOAD=y$/m.test(config) : null;
}
