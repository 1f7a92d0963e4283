// Downloads the JavaScript runtimes for `npm run test:targets`. Bun and Deno come from their official npm packages, and
// the other versions of Node come from conda-forge.
import { chmodSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { cache, scratch } from '../paths';
import { Failure, progress, run } from '../run';
import { cached } from '../stamp';
import { isInstalled } from './host';

/** Maps each runtime to its official npm package and to the path of the executable inside that package. */
const FROM_NPM = {
  bun: ['@oven/bun-linux-x64-baseline@1', 'bin/bun'],
  'bun-musl': ['@oven/bun-linux-x64-musl-baseline@1', 'bin/bun'],
  deno: ['@deno/linux-x64-glibc@2', 'deno'],
} as const;

/** Downloads Bun or Deno from npm into the cache, and returns the path of the executable. */
export async function prepareRuntime(runtime: keyof typeof FROM_NPM) {
  const [spec, program] = FROM_NPM[runtime];
  const folder = await cached(runtime, [spec], async (into) => {
    progress(`Downloading ${spec}`);
    const cwd = scratch('runtime');
    await run('npm', ['pack', '--ignore-scripts', spec], { cwd });
    await run('tar', ['-xf', ...readdirSync(cwd), '-C', into, '--strip-components=1', `package/${program}`], { cwd });
    chmodSync(join(into, program), 0o755);
  });
  return join(folder, program);
}

export function requireMicromamba(): void {
  if (isInstalled('micromamba')) return;
  throw new Failure('These tests download Node from conda-forge: install micromamba (https://mamba.readthedocs.io)');
}

let mambaRoot: string | undefined;

/**
 * Installs a major version of Node from conda-forge into the cache, and returns the path of the executable. If `glibc`
 * is given, that Node runs with conda-forge's build of that glibc version instead of the host's glibc.
 */
export async function prepareNode(major: number, glibc?: '2.28') {
  const specs = [`nodejs=${major}`, ...(glibc ? [`sysroot_linux-64=${glibc}`, 'patchelf'] : [])];
  // The cache's path is part of the key, because a conda environment contains absolute paths and cannot be moved.
  const folder = await cached(`node-${major}`, [specs, cache], async (into) => {
    progress(`Installing ${specs.join(' ')} from conda-forge`);
    const prefix = join(into, 'prefix');
    const places = ['--root-prefix', (mambaRoot ??= scratch('mamba')), '--prefix', prefix];
    const channel = ['--override-channels', '--channel', 'conda-forge'];
    await run('micromamba', ['create', '--yes', '--always-copy', ...places, ...channel, ...specs]);
    if (glibc) await switchToCondaGlibc(prefix, glibc);
  });
  return join(folder, 'prefix/bin/node');
}

/**
 * Patches the Node binary in a conda environment so that it uses that environment's glibc. The library path is stored
 * in the binary as an RPATH, which also applies to Node's shared libraries and to every child Node process.
 * LD_LIBRARY_PATH would be lost in any child that is started with a different environment.
 */
async function switchToCondaGlibc(prefix: string, version: string) {
  const glibc = join(prefix, 'x86_64-conda-linux-gnu/sysroot/lib64');
  const patch = (...args: string[]) => run(join(prefix, 'bin/patchelf'), [...args, join(prefix, 'bin/node')]);
  await patch('--set-interpreter', join(glibc, `ld-${version}.so`));
  await patch('--force-rpath', '--set-rpath', `${glibc}:${join(prefix, 'lib')}`);
}
