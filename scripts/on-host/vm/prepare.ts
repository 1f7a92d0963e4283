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

/**
 * A guest is a VM that is ready to boot: an unpacked kernel, plus the `fixtures` folder with the test modules and
 * helper programs that were built for that kernel.
 */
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

/** Builds the kernel modules in `sources`, working in a temporary copy, and puts the .ko files in `destination`. */
export async function buildModulesFrom(kernel: Kernel, sources: string, destination: string, target?: string) {
  const work = scratch('modules');
  cpSync(sources, work, { recursive: true, dereference: true });
  await buildModules(kernel, work, target);
  for (const file of readdirSync(work, { recursive: true, encoding: 'utf8' })) {
    if (file.endsWith('.ko')) copyFileSync(join(work, file), join(destination, basename(file)));
  }
}

/**
 * Builds the test fixtures and returns their folder, which the guest VM mounts at /fixtures. The fixtures are the
 * helper programs in test/programs and, if the kernel has headers, the dummy modules in test/modules.
 */
async function prepareFixtures(kernel: Kernel, onlyModule?: string) {
  const modules = join(root, 'test/modules');
  const programs = join(root, 'test/programs');
  const inputs = [fingerprint([modules, programs]), await compilerVersion(), onlyModule];
  // Test modules fit only the kernel build that they were compiled for, and Debian can publish a new build under the
  // same version number. So we cache them inside the kernel's own folder. Deleting that folder to get a new kernel then
  // deletes the old test modules too.
  return cached(`${basename(kernel.folder)}/fixtures`, inputs, async (folder) => {
    progress(`Building the test fixtures for Linux ${kernel.series}`);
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

/**
 * Prepares everything needed to boot a guest VM for each kernel in `series`, and returns the guests in that order. This
 * installs host packages, builds the project, downloads the kernels, and builds the test modules and programs.
 */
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
