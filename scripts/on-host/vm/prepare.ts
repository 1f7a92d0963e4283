import { copyFileSync, cpSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { COMPILER, installPackages, requireDebian12 } from '../setup/debian';
import { root, scratch } from '../paths';
import { buildProject } from '../build/project';
import { progress, run } from '../run';
import { fingerprint, unlessCurrent } from '../stamp';
import { buildModules, type Kernel, prepareKernel } from './kernel';

export type Guest = Kernel & { fixtures: string };

const PACKAGES = {
  ...COMPILER,
  'qemu-system-x86': 'qemu-system-x86_64',
  kmod: 'depmod',
  'xz-utils': 'xz',
  cpio: 'cpio',
  libelf1: '/usr/lib/x86_64-linux-gnu/libelf.so.1',
};

const FOR_ARM64 = { 'qemu-system-arm': 'qemu-system-aarch64', 'g++-aarch64-linux-gnu': 'aarch64-linux-gnu-g++' };

/** Builds a copy of a folder of module sources, and puts the .ko files in `destination`. */
export async function buildModulesFrom(kernel: Kernel, sources: string, destination: string) {
  const work = scratch('modules');
  cpSync(sources, work, { recursive: true, dereference: true });
  await buildModules(kernel, work);
  for (const file of readdirSync(work, { recursive: true, encoding: 'utf8' })) {
    if (file.endsWith('.ko')) copyFileSync(join(work, file), join(destination, basename(file)));
  }
}

/** The helper programs and, for x64, the dummy modules, which the guest sees in /fixtures. */
async function prepareFixtures(kernel: Kernel) {
  const modules = join(root, 'test/modules');
  const programs = join(root, 'test/programs');
  const folder = join(kernel.folder, 'fixtures', fingerprint([modules, programs]));
  await unlessCurrent(folder, [], async () => {
    progress(`Building the fixtures for Linux ${kernel.series}`);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    if (kernel.machine === 'x64') {
      await buildModulesFrom(kernel, modules, folder);
      await run('strip', ['--strip-debug', ...readdirSync(folder)], { cwd: folder });
    }
    for (const file of readdirSync(programs)) {
      await run(kernel.machine === 'arm64' ? 'aarch64-linux-gnu-gcc' : 'gcc', [
        '-O2',
        '-Wall',
        '-Werror',
        '-static',
        '-o',
        join(folder, basename(file, '.c')),
        join(programs, file),
      ]);
    }
  });
  return folder;
}

/** Sets up all that a boot needs: Debian packages, the project's build, kernels and fixtures. */
export async function prepareGuests<Series extends string[]>(
  series: [...Series],
  morePackages: Record<string, string> = {},
): Promise<{ [Index in keyof Series]: Guest }> {
  const packages = { ...PACKAGES, ...(series.includes('arm64') && FOR_ARM64), ...morePackages };
  requireDebian12(packages);
  await installPackages(packages);
  const [, ...guests] = await Promise.all([
    buildProject(),
    ...series.map(async (one) => {
      const kernel = await prepareKernel(one);
      return { ...kernel, fixtures: await prepareFixtures(kernel) };
    }),
  ]);
  return guests as { [Index in keyof Series]: Guest };
}
