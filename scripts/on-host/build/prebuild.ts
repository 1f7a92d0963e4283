// The addons that go into the tarball.
import { copyFileSync, cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root, scratch } from '../paths';
import { progress, run } from '../run';
import { gypEnvironment } from './project';

/** What a published package has. */
export const TARGETS = [
  { arch: 'x64', architecture: 'amd64', triplet: 'x86_64-linux-gnu', flags: '' },
  // The atomics of GCC's own library call __getauxval, which musl lacks.
  { arch: 'arm64', architecture: 'arm64', triplet: 'aarch64-linux-gnu', flags: '-mno-outline-atomics' },
] as const;

/** With no C library named, it takes the one that its process has, and fails at once if that lacks a symbol. */
const FOR_ANY_LIBC = '-s -nodefaultlibs -Wl,-z,now,--no-as-needed -lstdc++';

/** Builds the addon for one architecture into prebuilds/, and gives its path. */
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
