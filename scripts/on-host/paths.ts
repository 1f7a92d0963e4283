import { mkdtempSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** The root folder of the repository. At run time this file is in out/scripts/on-host, three levels below the root. */
export const root = resolve(__dirname, '../../..');

export const cache = resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'linux-delete-module');

let scratchRoot: string | undefined;

/** Creates a temporary folder and returns its path. The folder is deleted when this process exits. */
export function scratch(name: string) {
  if (scratchRoot === undefined) {
    const made = (scratchRoot = mkdtempSync(join(tmpdir(), 'linux-delete-module-')));
    process.on('exit', () => rmSync(made, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratchRoot, `${name}-`));
}
