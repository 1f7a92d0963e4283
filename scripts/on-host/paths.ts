import { mkdtempSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** The checkout. This file runs from out/scripts/on-host. */
export const root = resolve(__dirname, '../../..');

export const cache = resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'linux-delete-module');

let scratchRoot: string | undefined;

/** A new folder that is removed when this process exits. */
export function scratch(name: string) {
  if (scratchRoot === undefined) {
    const made = (scratchRoot = mkdtempSync(join(tmpdir(), 'linux-delete-module-')));
    process.on('exit', () => rmSync(made, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratchRoot, `${name}-`));
}
