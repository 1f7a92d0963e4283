// Builds the prebuilt native addons that are shipped in the npm tarball.
import { copyFileSync, cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root, scratch } from '../paths';
import { progress, run } from '../run';
import { gypEnvironment } from './project';

/** The architectures for which the published package includes a prebuilt addon. */
export const TARGETS = [
  { arch: 'x64', architecture: 'amd64', triplet: 'x86_64-linux-gnu', flags: '' },
  // On arm64, GCC by default calls helpers in libgcc for atomic operations. Those helpers need __getauxval, which musl
  // does not have, so -mno-outline-atomics makes GCC emit the operations inline.
  { arch: 'arm64', architecture: 'arm64', triplet: 'aarch64-linux-gnu', flags: '-mno-outline-atomics' },
] as const;

/**
 * Linker flags that let one addon work with both glibc and musl. With -nodefaultlibs the addon is not linked against a
 * particular libc, so it uses the one that Node has already loaded. With `-z now`, the addon fails to load if that libc
 * lacks a symbol, instead of crashing later when the symbol is first used.
 */
const FOR_ANY_LIBC = '-s -nodefaultlibs -Wl,-z,now,--no-as-needed -lstdc++';

/** Builds the addon for one architecture into prebuilds/, and returns the path of the .node file. */
export async function prebuild(arch: string, compiler: string, moreFlags = ''): Promise<string> {
  progress(`Building the addon for linux-${arch}`);
  const target = TARGETS.find((one) => one.arch === arch);
  const work = scratch(arch);
  for (const part of ['binding.gyp', 'native']) cpSync(join(root, part), join(work, part), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(work, 'node_modules'));
  const flags = { CXXFLAGS: `${moreFlags} ${target?.flags ?? ''}`, LDFLAGS: target ? FOR_ANY_LIBC : '-s' };
  await run('node-gyp', ['rebuild', `--arch=${arch}`], {
    cwd: work,
    env: { ...gypEnvironment(), CXX: compiler, ...flags },
  });
  const folder = join(root, `prebuilds/linux-${arch}`);
  mkdirSync(folder, { recursive: true });
  copyFileSync(join(work, 'build/Release/delete_module.node'), join(folder, 'delete_module.node'));
  return join(folder, 'delete_module.node');
}
