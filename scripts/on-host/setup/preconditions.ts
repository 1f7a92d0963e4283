// Detects an unsupported host before any VM boots, so that the user gets a short, clear error.
import { spawnSync } from 'node:child_process';
import { realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cache, scratch } from '../paths';
import { Failure } from '../run';
import { USE_A_CONTAINER } from './host';

/** Throws an error with a short explanation if this host cannot run the guest VM. */
export function checkHostForGuest(): void {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new Failure(`The guest VM runs the host's programs, so the host must be Linux on x86-64. ${USE_A_CONTAINER}`);
  }
  if (!realpathSync('/bin').startsWith('/usr/')) {
    throw new Failure("The guest VM needs the host's /bin to be a symlink into /usr: install the usrmerge package");
  }
  for (const [setting, folder] of Object.entries({ XDG_CACHE_HOME: cache, TMPDIR: tmpdir() })) {
    if (/[\s:]/.test(folder)) {
      throw new Failure(
        `Kernel modules cannot be built in ${folder}, because the path has a space or colon: set ${setting}`,
      );
    }
  }
}

/**
 * Throws if programs cannot be executed from the temporary directory, as on hosts that mount /tmp with noexec. The
 * tests build and install the package in that directory.
 */
export function checkHostForPacking(): void {
  const program = join(scratch('probe'), 'program');
  writeFileSync(program, '#!/bin/sh\n', { mode: 0o755 });
  if (spawnSync(program).error)
    throw new Failure(`Cannot execute programs in ${tmpdir()}: set TMPDIR to a folder that is not mounted noexec`);
}

/**
 * Throws if this processor cannot run Debian's User-mode Linux. That kernel saves a process's registers in a buffer of
 * a fixed size, which is too small for the registers of Intel's AMX extension.
 *
 * @param cpuinfo The text of /proc/cpuinfo.
 */
export function checkHostForUml(cpuinfo: string): void {
  if (!/^flags\s*:.*\bamx_tile\b/m.test(cpuinfo)) return;
  throw new Failure(
    "Debian's User-mode Linux does not boot on a processor with AMX (amx_tile in /proc/cpuinfo): use another machine",
  );
}
