import { mkdtempSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = resolve(fileURLToPath(import.meta.url), '../../..');

export const cache = resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'linux-delete-module');

/** @type {string | undefined} */
let scratchRoot;

/**
 * A new folder that is removed when this process exits.
 * @param {string} name
 */
export function scratch(name) {
  if (scratchRoot === undefined) {
    const made = scratchRoot = mkdtempSync(join(tmpdir(), 'linux-delete-module-'));
    process.on('exit', () => rmSync(made, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratchRoot, `${name}-`));
}
