import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cache } from './paths';

/** A short hash of a text, and of files and folders: their contents, and the names inside the folders. */
export function fingerprint(paths: string[], text = ''): string {
  const hash = createHash('sha256').update(text);
  for (const path of paths) {
    if (!statSync(path).isDirectory()) hash.update(readFileSync(path));
    else for (const name of readdirSync(path).sort()) hash.update(name + fingerprint([join(path, name)]));
  }
  return hash.digest('hex').slice(0, 16);
}

/**
 * Runs `make` unless it has already filled `folder` from inputs with the same fingerprint. An interrupted run
 * leaves no stamp, so it is done again.
 */
export async function unlessCurrent(folder: string, inputs: string, make: () => Promise<unknown>) {
  const stamp = join(folder, '.stamp');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === inputs) return;
  await make();
  writeFileSync(stamp, inputs);
}

/**
 * A folder in the cache, which `fill` fills once. Hosts may share the cache, so `inputs` must have all that the
 * contents depend on. Other inputs get another folder.
 */
export async function cached(name: string, inputs: unknown[], fill: (folder: string) => Promise<unknown>) {
  const key = fingerprint([], JSON.stringify(inputs));
  const folder = join(cache, `${name}-${key}`);
  await unlessCurrent(folder, key, async () => {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await fill(folder);
  });
  return folder;
}
