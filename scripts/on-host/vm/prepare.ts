import { copyFileSync, cpSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { DOWNLOADER } from '../setup/debian';
import { ARM64_COMPILER, COMPILER, compilerVersion, installPackages } from '../setup/host';
import { checkHostForGuest } from '../setup/preconditions';
import { root, scratch } from '../paths';
import { buildProject } from '../build/project';
import { progress, run } from '../run';
import { cached, fingerprint } from '../stamp';
import { buildModules, type Kernel, prepareKernel } from './kernel';

export type Guest = Kernel & { fixtures: string };

const PACKAGES = {
  ...COMPILER,
  ...DOWNLOADER,
  'qemu-system-x86': 'qemu-system-x86_64',
  kmod: 'depmod',
  'xz-utils': 'xz',
  cpio: 'cpio',
  libelf1: '/usr/lib/x86_64-linux-gnu/libelf.so.1',
};

const FOR_ARM64 = { ...ARM64_COMPILER, 'qemu-system-arm': 'qemu-system-aarch64' };

/** Builds a copy of a folder of module sources, and puts the .ko files in `destination`. */
export async function buildModulesFrom(kernel: Kernel, sources: string, destination: string, target?: string) {
  const work = scratch('modules');
  cpSync(sources, work, { recursive: true, dereference: true });
  await buildModules(kernel, work, target);
  for (const file of readdirSync(work, { recursive: true, encoding: 'utf8' })) {
    if (file.endsWith('.ko')) copyFileSync(join(work, file), join(destination, basename(file)));
  }
}

/** The helper programs and, where there are headers, the dummy modules, which the guest sees in /fixtures. */
async function prepareFixtures(kernel: Kernel, onlyModule?: string) {
  const modules = join(root, 'test/modules');
  const programs = join(root, 'test/programs');
  const inputs = [fingerprint([modules, programs]), await compilerVersion(), onlyModule];
  // They go with the kernel's folder, since Debian can replace a kernel under the same release.
  return cached(`${basename(kernel.folder)}/fixtures`, inputs, async (folder) => {
    progress(`Building the fixtures for Linux ${kernel.series}`);
    if (kernel.hasHeaders) {
      await buildModulesFrom(kernel, modules, folder, onlyModule);
      await run('strip', ['--strip-debug', ...readdirSync(folder)], { cwd: folder });
    }
    const compiler = kernel.machine === 'arm64' ? 'aarch64-linux-gnu-gcc' : 'gcc';
    for (const file of readdirSync(programs)) {
      const output = join(folder, basename(file, '.c'));
      const linking = output.endsWith('.node') ? ['-shared', '-fPIC'] : ['-static'];
      await run(compiler, ['-O2', '-Wall', '-Werror', ...linking, '-o', output, join(programs, file)]);
    }
  });
}

/** Sets up all that a boot needs: the host's packages, the project's build, kernels and fixtures. */
export async function prepareGuests<Series extends string[]>(
  series: [...Series],
  morePackages: Record<string, string> = {},
  onlyModule?: `${string}.ko`,
): Promise<{ [Index in keyof Series]: Guest }> {
  checkHostForGuest();
  await installPackages({ ...PACKAGES, ...(series.includes('arm64') && FOR_ARM64), ...morePackages });
  const [, ...guests] = await Promise.all([
    buildProject(),
    ...series.map(async (one) => {
      const kernel = await prepareKernel(one);
      return { ...kernel, fixtures: await prepareFixtures(kernel, onlyModule) };
    }),
  ]);
  return guests as { [Index in keyof Series]: Guest };
}
