import { existsSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { COMPILER, installPackages } from './debian.mjs';
import { root } from './paths.mjs';
import { progress, run } from './run.mjs';
import { unlessCurrent } from './stamp.mjs';

/** @param {string[]} names */
const inRoot = (...names) => names.map((name) => join(root, name));

/** Points node-gyp at the headers that came with this Node, if any did, to spare a download. */
export function gypEnvironment() {
  const prefix = resolve(process.execPath, '../..');
  return existsSync(join(prefix, 'include/node/node_api.h')) ? { npm_config_nodedir: prefix } : {};
}

export async function installDependencies() {
  await unlessCurrent(join(root, 'node_modules'), inRoot('package-lock.json'), async () => {
    progress('Installing npm packages');
    // `npm pack --dry-run` hands its setting down to us.
    await run('npm', ['ci', '--ignore-scripts', '--include=dev', '--no-dry-run']);
  });
}

async function compileTypeScript() {
  await unlessCurrent(join(root, 'dist'), inRoot('lib', 'tsconfig.json', 'scripts/link.mjs'), async () => {
    progress('Compiling lib/');
    rmSync(join(root, 'dist'), { recursive: true, force: true });
    await run('tsc', []);
    await run(process.execPath, ['scripts/link.mjs']);
  });
}

/** Brings node_modules/, dist/ and the addon up to date. Here, unlike in a user's build, a warning is an error. */
export async function buildProject() {
  await installPackages(COMPILER);
  await installDependencies();
  await Promise.all([
    compileTypeScript(),
    unlessCurrent(join(root, 'build'), inRoot('native', 'binding.gyp', 'package-lock.json'), async () => {
      progress('Compiling native/');
      await run('node-gyp', ['rebuild'], { env: { ...gypEnvironment(), CXXFLAGS: '-Werror' } });
    }),
  ]);
}
