import { copyFileSync, cpSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { COMPILER, installPackages, requireDebian12 } from '../setup/debian.mjs';
import { root, scratch } from '../setup/paths.mjs';
import { buildProject } from '../setup/project.mjs';
import { progress, run } from '../setup/run.mjs';
import { fingerprint, unlessCurrent } from '../setup/stamp.mjs';
import { buildModules, prepareKernel } from './kernel.mjs';

/** @typedef {import('./kernel.mjs').Kernel & { fixtures: string }} Guest */

const PACKAGES = {
  ...COMPILER,
  'qemu-system-x86': 'qemu-system-x86_64',
  kmod: 'depmod',
  'xz-utils': 'xz',
  libelf1: '/usr/lib/x86_64-linux-gnu/libelf.so.1',
};

/**
 * Builds a copy of a folder of module sources, and puts the .ko files in `destination`.
 * @param {import('./kernel.mjs').Kernel} kernel
 * @param {string} sources
 * @param {string} destination
 */
export async function buildModulesFrom(kernel, sources, destination) {
  const work = scratch('modules');
  cpSync(sources, work, { recursive: true, dereference: true });
  await buildModules(kernel, work);
  for (const file of readdirSync(work, { recursive: true, encoding: 'utf8' })) {
    if (file.endsWith('.ko')) copyFileSync(join(work, file), join(destination, basename(file)));
  }
}

/**
 * The dummy modules and helper programs, which the guest sees in /fixtures.
 * @param {import('./kernel.mjs').Kernel} kernel
 */
async function prepareFixtures(kernel) {
  const modules = join(root, 'test/modules');
  const programs = join(root, 'test/programs');
  const folder = join(kernel.folder, 'fixtures', fingerprint([modules, programs]));
  await unlessCurrent(folder, [], async () => {
    progress(`Building the dummy modules for Linux ${kernel.series}`);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await buildModulesFrom(kernel, modules, folder);
    await run('strip', ['--strip-debug', ...readdirSync(folder)], { cwd: folder });
    for (const file of readdirSync(programs)) {
      await run('gcc', ['-O2', '-Wall', '-Werror', '-static', '-o', join(folder, basename(file, '.c')), join(programs, file)]);
    }
  });
  return folder;
}

/**
 * Sets up all that a boot needs: Debian packages, the project's build, kernels and fixtures.
 * @template {string[]} Series
 * @param {[...Series]} series
 * @param {Record<string, string>} [morePackages]
 * @returns {Promise<{ [Index in keyof Series]: Guest }>}
 */
export async function prepareGuests(series, morePackages = {}) {
  const packages = { ...PACKAGES, ...morePackages };
  requireDebian12(packages);
  await installPackages(packages);
  const [, ...guests] = await Promise.all([buildProject(), ...series.map(async (one) => {
    const kernel = await prepareKernel(one);
    return { ...kernel, fixtures: await prepareFixtures(kernel) };
  })]);
  return /** @type {{ [Index in keyof Series]: Guest }} */ (guests);
}
