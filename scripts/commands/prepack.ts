// Builds the addons that go into the tarball.
import { copyFileSync, cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { DOWNLOADER } from '../on-host/setup/debian';
import { COMPILER, installPackages } from '../on-host/setup/host';
import { root, scratch } from '../on-host/paths';
import { gypEnvironment } from '../on-host/build/project';
import { checkPortable } from '../on-host/build/symbols';
import { main, progress, run } from '../on-host/run';

const TARGETS = [
  { arch: 'x64', architecture: 'amd64', triplet: 'x86_64-linux-gnu', flags: '' },
  // The atomics of GCC's own library call __getauxval, which musl lacks.
  { arch: 'arm64', architecture: 'arm64', triplet: 'aarch64-linux-gnu', flags: '-mno-outline-atomics' },
] as const;

async function prebuild({ arch, architecture, triplet, flags }: (typeof TARGETS)[number]) {
  progress(`Building the addon for linux-${arch}`);
  const work = scratch(arch);
  for (const part of ['binding.gyp', 'native']) cpSync(join(root, part), join(work, part), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(work, 'node_modules'));
  await run('node-gyp', ['rebuild', `--arch=${arch}`], {
    cwd: work,
    env: {
      ...gypEnvironment(),
      CXX: `${triplet}-g++`,
      CXXFLAGS: `-Werror ${flags}`,
      // With no C library named, it takes the one that its process has, and fails at once if that lacks a symbol.
      LDFLAGS: '-s -nodefaultlibs -Wl,-z,now,--no-as-needed -lstdc++',
    },
  });
  const addon = join(work, 'build/Release/delete_module.node');
  await checkPortable(addon, triplet, architecture);
  mkdirSync(join(root, `prebuilds/linux-${arch}`), { recursive: true });
  copyFileSync(addon, join(root, `prebuilds/linux-${arch}/delete_module.node`));
}

// Some package managers also run this script to install from git, which must not call apt.
if (['pack', 'publish'].includes(process.env.npm_command ?? '')) {
  main(async () => {
    const compilers = TARGETS.map(({ triplet }) => [`g++-${triplet.replace('_', '-')}`, `${triplet}-g++`] as const);
    // g++ itself brings the compiler for this machine.
    await installPackages({ ...COMPILER, ...DOWNLOADER });
    await installPackages(Object.fromEntries(compilers));
    // The prepare script comes next, and fills dist/ again.
    for (const stale of ['dist', 'prebuilds']) rmSync(join(root, stale), { recursive: true, force: true });
    await Promise.all(TARGETS.map(prebuild));
  });
}
