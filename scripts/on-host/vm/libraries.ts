// A Node from conda-forge or Homebrew has shared libraries, and even a loader, in folders that the guest does not see.
import { chmodSync, copyFileSync, realpathSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { scratch } from '../paths';
import { run } from '../run';

/** The guest has these, and its loader searches them. */
const SYSTEM = /^\/usr\/lib(64|\/x86_64-linux-gnu)?\/[^/]+$/;

/** Where the guest mounts the copies. */
export const LIBRARIES = '/libraries';

/** The paths under which a program's own loader finds its libraries. */
async function librariesOf(program: string): Promise<string[]> {
  const listing = await run(program, ['--version'], { env: { LD_TRACE_LOADED_OBJECTS: '1' } });
  return listing.match(/(?<=^\t|=> )\/.*(?= \(0x)/gm)?.map((path) => resolve(path)) ?? [];
}

/**
 * Copies the programs' other libraries into one folder, since each shared folder takes a PCI slot. Gives that folder,
 * and the links that lead the guest's loader to the copies.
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
    // The second serves where the host finds it by ld.so.conf or LD_LIBRARY_PATH.
    for (const link of [path, `/lib/${basename(path)}`]) links.set(link, join(LIBRARIES, copy));
  }
  return { folder, links };
}
