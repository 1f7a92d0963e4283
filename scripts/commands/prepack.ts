// Builds the addons that go into the tarball.
import { copyFileSync, cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILER, installPackages } from '../on-host/setup/debian';
import { root, scratch } from '../on-host/paths';
import { gypEnvironment } from '../on-host/build/project';
import { Failure, main, progress, run } from '../on-host/run';

const TRIPLETS = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };

/** The newest symbol versions in glibc 2.28 and in the libraries of GCC 8, which came out with it. */
const NEWEST: Record<string, string> = { GLIBC: '2.28', GLIBCXX: '3.4.25', CXXABI: '1.3.11', GCC: '7.0.0' };

async function checkSymbolVersions(addon: string, triplet: string) {
  const needs = await run(`${triplet}-objdump`, ['-p', addon]);
  for (const [need, library = '', version = ''] of needs.matchAll(/\b([A-Z]+)_(\d[\d.]*)$/gm)) {
    if (version.localeCompare(NEWEST[library] ?? '', 'en', { numeric: true }) > 0) {
      throw new Failure(
        `The ${triplet} addon needs ${need}. Find the symbol with objdump -T, and see native/glibc-2.28.h.`,
      );
    }
  }
}

async function prebuild(arch: string, triplet: string) {
  progress(`Building the addon for linux-${arch}`);
  const work = scratch(arch);
  for (const part of ['binding.gyp', 'native']) cpSync(join(root, part), join(work, part), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(work, 'node_modules'));
  await run('node-gyp', ['rebuild', `--arch=${arch}`], {
    cwd: work,
    env: {
      ...gypEnvironment(),
      CXX: `${triplet}-g++`,
      CXXFLAGS: '-Werror -include ../native/glibc-2.28.h',
      // Before glibc 2.34 the thread functions are in a library of their own.
      LDFLAGS: '-s -Wl,--push-state,--no-as-needed -l:libpthread.so.0 -Wl,--pop-state',
    },
  });
  const addon = join(work, 'build/Release/delete_module.node');
  await checkSymbolVersions(addon, triplet);
  mkdirSync(join(root, `prebuilds/linux-${arch}`), { recursive: true });
  copyFileSync(addon, join(root, `prebuilds/linux-${arch}/delete_module.node`));
}

// Some package managers also run this script to install from git, which must not call apt.
if (['pack', 'publish'].includes(process.env.npm_command ?? '')) {
  main(async () => {
    const compilers = Object.values(TRIPLETS).map(
      (triplet) => [`g++-${triplet.replace('_', '-')}`, `${triplet}-g++`] as const,
    );
    // g++ itself brings the compiler for this machine.
    await installPackages(COMPILER);
    await installPackages(Object.fromEntries(compilers));
    // The prepare script comes next, and fills dist/ again.
    for (const stale of ['dist', 'prebuilds']) rmSync(join(root, stale), { recursive: true, force: true });
    await Promise.all(Object.entries(TRIPLETS).map(([arch, triplet]) => prebuild(arch, triplet)));
  });
}
