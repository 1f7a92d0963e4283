// Skips builds and downloads whose output is up to date. Each output folder gets a stamp: a file named .stamp that
// holds a hash of the inputs from which the folder was made.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cache } from './paths';

/**
 * Returns a short hash of `text` and of the contents of the given files and folders. For a folder, the names of the
 * files inside it are hashed too.
 */
export function fingerprint(paths: string[], text = ''): string {
  const hash = createHash('sha256').update(text);
  for (const path of paths) {
    if (!statSync(path).isDirectory()) hash.update(readFileSync(path));
    else for (const name of readdirSync(path).sort()) hash.update(name + fingerprint([join(path, name)]));
  }
  return hash.digest('hex').slice(0, 16);
}

/**
 * Builds `folder` by calling the `make` callback, unless the folder's .stamp file shows that it was already built from
 * the same `inputs`. The .stamp file is written last, so an interrupted build is repeated on the next run.
 */
export async function unlessCurrent(folder: string, inputs: string, make: () => Promise<unknown>) {
  const stamp = join(folder, '.stamp');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === inputs) return;
  await make();
  writeFileSync(stamp, inputs);
}

/**
 * Returns the path of a folder in the cache, and calls `fill` to create its contents if that has not been done yet.
 * Each distinct value of `inputs` gets its own folder. Several machines may share one cache, so `inputs` must include
 * everything that the contents depend on, such as the compiler version.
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
