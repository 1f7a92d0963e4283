import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** A short hash of files and folders: their contents, and the names inside the folders. */
export function fingerprint(paths: string[]): string {
  const hash = createHash('sha256');
  for (const path of paths) {
    if (!statSync(path).isDirectory()) hash.update(readFileSync(path));
    else for (const name of readdirSync(path).sort()) hash.update(name + fingerprint([join(path, name)]));
  }
  return hash.digest('hex').slice(0, 16);
}

/**
 * Runs `make` unless it has already filled `folder` from the same inputs. An interrupted run
 * leaves no stamp, so it is done again.
 */
export async function unlessCurrent(folder: string, inputs: string[], make: () => Promise<unknown>) {
  const stamp = join(folder, '.stamp');
  const wanted = fingerprint(inputs);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  await make();
  writeFileSync(stamp, wanted);
}
