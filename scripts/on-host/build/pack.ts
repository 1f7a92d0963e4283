import { cpSync, mkdirSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../paths';
import { run } from '../run';
import { gypEnvironment } from './project';

const NOT_SOURCE = /^(\.git|build|dist|node_modules|out|prebuilds|.*\.tgz)$/;

/**
 * Runs `npm pack` on a copy of the checkout. `folder` must be empty. Afterwards it contains the copy in source/, the
 * tarball as packed.tgz, and the tarball's extracted contents in package/.
 */
export async function packCopy(folder: string): Promise<void> {
  const source = join(folder, 'source');
  mkdirSync(source);
  for (const name of readdirSync(root).filter((one) => !NOT_SOURCE.test(one))) {
    cpSync(join(root, name), join(source, name), { recursive: true });
  }
  const env = { ...gypEnvironment(), npm_config_prefer_offline: 'true' };
  await run('npm', ['pack', '--no-ignore-scripts', '--pack-destination', folder], { cwd: source, env });
  // Find the tarball by listing the folder. `npm pack --json` is not used, because its output format changed in npm 12.
  const [filename = ''] = readdirSync(folder).filter((name) => name.endsWith('.tgz'));
  renameSync(join(folder, filename), join(folder, 'packed.tgz'));
  await run('tar', ['-xf', 'packed.tgz'], { cwd: folder });
}
