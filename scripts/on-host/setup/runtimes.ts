// The runtimes of the other targets, from those who make or package them.
import { chmodSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { cache, scratch } from '../paths';
import { Failure, progress, run } from '../run';
import { cached } from '../stamp';
import { isInstalled } from './host';

/** For each runtime, its makers' npm package and its program in there. */
const FROM_NPM = {
  bun: ['@oven/bun-linux-x64-baseline@1', 'bin/bun'],
  'bun-musl': ['@oven/bun-linux-x64-musl-baseline@1', 'bin/bun'],
  deno: ['@deno/linux-x64-glibc@2', 'deno'],
} as const;

/** Fetches a runtime from npm into the cache, and returns the path of its program. */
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
  throw new Failure('The other targets take Node from conda-forge: install micromamba (https://mamba.readthedocs.io)');
}

let mambaRoot: string | undefined;

/** Installs a Node from conda-forge into the cache, on the host's glibc or on an old one, and returns its path. */
export async function prepareNode(major: number, glibc?: '2.28') {
  const specs = [`nodejs=${major}`, ...(glibc ? [`sysroot_linux-64=${glibc}`, 'patchelf'] : [])];
  // An installation knows its own path.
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

/** An RPATH also serves the program's libraries and its children, as a variable in the environment would not. */
async function switchToCondaGlibc(prefix: string, version: string) {
  const glibc = join(prefix, 'x86_64-conda-linux-gnu/sysroot/lib64');
  const patch = (...args: string[]) => run(join(prefix, 'bin/patchelf'), [...args, join(prefix, 'bin/node')]);
  await patch('--set-interpreter', join(glibc, `ld-${version}.so`));
  await patch('--force-rpath', '--set-rpath', `${glibc}:${join(prefix, 'lib')}`);
}
