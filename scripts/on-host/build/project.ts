import { existsSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { COMPILER, compilerVersion, installPackages } from '../setup/host';
import { root } from '../paths';
import { progress, run } from '../run';
import { fingerprint, unlessCurrent } from '../stamp';
import { buildDist } from './bundle';

const inRoot = (...names: string[]) => names.map((name) => join(root, name));

/** Points node-gyp at the headers that came with this Node, if any did, to spare a download. */
export function gypEnvironment() {
  const prefix = resolve(process.execPath, '../..');
  return existsSync(join(prefix, 'include/node/node_api.h')) ? { npm_config_nodedir: prefix } : {};
}

export async function updateDist(): Promise<void> {
  const inputs = inRoot('lib', 'tsconfig.json', 'api-extractor.json', 'package-lock.json', 'scripts/on-host/build');
  // The types in out/ are made along with dist/, and either folder may have been deleted.
  if (!existsSync(join(root, 'out/types'))) rmSync(join(root, 'dist'), { recursive: true, force: true });
  await unlessCurrent(join(root, 'dist'), fingerprint(inputs), async () => {
    progress('Bundling lib/');
    await buildDist();
  });
}

/** Brings dist/ and the addon up to date. Here, unlike in a user's build, a warning is an error. */
export async function buildProject() {
  await installPackages(COMPILER);
  const inputs = fingerprint(
    inRoot('native', 'binding.gyp', 'package-lock.json'),
    process.arch + (await compilerVersion()),
  );
  await Promise.all([
    updateDist(),
    unlessCurrent(join(root, 'build'), inputs, async () => {
      progress('Compiling native/');
      await run('node-gyp', ['rebuild'], { env: { ...gypEnvironment(), CXXFLAGS: '-Werror' } });
    }),
  ]);
}
