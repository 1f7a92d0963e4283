import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cache, scratch } from '../paths';
import { progress, run } from '../run';
import { unlessCurrent } from '../stamp';

/** Fetches another Node from npm into the cache, and returns the path of its program. */
export async function prepareNode(arch: 'x64' | 'arm64', major: number) {
  const folder = join(cache, `node-${major}-${arch}`);
  await unlessCurrent(folder, [], async () => {
    progress(`Downloading Node ${major} for ${arch}`);
    const downloads = scratch('node');
    await run('npm', ['pack', '--ignore-scripts', `node-linux-${arch}@${major}`], { cwd: downloads });
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await run('tar', ['-xf', ...readdirSync(downloads), '-C', folder, '--strip-components=1', 'package/bin/node'], {
      cwd: downloads,
    });
  });
  return join(folder, 'bin/node');
}
