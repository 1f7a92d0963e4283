// Makes Node's shared libraries available in the guest VM. A Node from conda-forge or Homebrew keeps its libraries, and
// sometimes its dynamic loader, in folders that are not shared with the guest.
import { chmodSync, copyFileSync, realpathSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { scratch } from '../paths';
import { run } from '../run';

/**
 * Matches libraries in the standard system folders. These need no copy, because the guest VM mounts the host's /usr and
 * its dynamic loader searches these folders.
 */
const SYSTEM = /^\/usr\/lib(64|\/x86_64-linux-gnu)?\/[^/]+$/;

/** The path at which the guest VM mounts the folder of libraries that `gatherLibraries` has copied. */
export const LIBRARIES = '/libraries';

/** Returns the paths of a program's shared libraries, as the program's own dynamic loader resolves them. */
async function librariesOf(program: string): Promise<string[]> {
  const listing = await run(program, ['--version'], { env: { LD_TRACE_LOADED_OBJECTS: '1' } });
  return listing.match(/(?<=^\t|=> )\/.*(?= \(0x)/gm)?.map((path) => resolve(path)) ?? [];
}

/**
 * Copies the shared libraries that `programs` load from outside the system folders into one temporary folder. Returns
 * that folder, and the symlinks that the guest VM needs for its dynamic loader to find the copies. A single folder is
 * used because each folder shared with the guest takes up one of the VM's PCI slots.
 */
export async function gatherLibraries(programs: string[]): Promise<{ folder: string; links: Map<string, string> }> {
  const all = new Set((await Promise.all(programs.map(librariesOf))).flat());
  const folder = scratch('libraries');
  chmodSync(folder, 0o755);
  const links = new Map<string, string>();
  for (const [index, path] of [...all].filter((one) => !SYSTEM.test(realpathSync(one))).entries()) {
    const copy = `${index}-${basename(path)}`;
    copyFileSync(path, join(folder, copy));
    chmodSync(join(folder, copy), 0o755);
    // Create two symlinks that point to the copy: one at the library's original path, and one in /lib. The one in /lib
    // is needed if the host finds the library through ld.so.conf or LD_LIBRARY_PATH, because the guest VM has neither
    // setting.
    for (const link of [path, `/lib/${basename(path)}`]) links.set(link, join(LIBRARIES, copy));
  }
  return { folder, links };
}
