import { existsSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { COMPILER, compilerVersion, installPackages } from '../setup/host';
import { root } from '../paths';
import { progress, run } from '../run';
import { fingerprint, unlessCurrent } from '../stamp';
import { buildDist } from './bundle';

const inRoot = (...names: string[]) => names.map((name) => join(root, name));

/**
 * Returns environment variables that make node-gyp use the headers installed with the running Node, instead of
 * downloading them. Returns an empty object if Node was installed without headers.
 */
export function gypEnvironment() {
  const prefix = resolve(process.execPath, '../..');
  return existsSync(join(prefix, 'include/node/node_api.h')) ? { npm_config_nodedir: prefix } : {};
}

export async function updateDist(): Promise<void> {
  const inputs = inRoot('lib', 'tsconfig.json', 'api-extractor.json', 'package-lock.json', 'scripts/on-host/build');
  // One build writes both dist/ and out/types, but only dist/ is checked for being up to date. If out/types is missing,
  // delete dist/ to force a rebuild.
  if (!existsSync(join(root, 'out/types'))) rmSync(join(root, 'dist'), { recursive: true, force: true });
  await unlessCurrent(join(root, 'dist'), fingerprint(inputs), async () => {
    progress('Bundling lib/');
    await buildDist();
  });
}

/**
 * Rebuilds dist/ and the native addon if their sources have changed. Compiler warnings are errors in this development
 * build, but not when a user installs the package.
 */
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
