// Builds the prebuilt addons for the tarball. For `npm publish`, it installs any missing compilers and must build the
// addon for every architecture. For `npm pack`, it installs no system packages and builds only the addons that the
// installed compilers allow.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { prebuild, TARGETS } from '../on-host/build/prebuild';
import { checkPortable } from '../on-host/build/symbols';
import { root } from '../on-host/paths';
import { Failure, main, progress } from '../on-host/run';
import { DOWNLOADER } from '../on-host/setup/debian';
import { COMPILER, installPackages, isInstalled } from '../on-host/setup/host';

async function prebuildForPublish(): Promise<void> {
  const compilers = TARGETS.map(({ triplet }) => [`g++-${triplet.replace('_', '-')}`, `${triplet}-g++`] as const);
  // We need one compiler for each architecture. The ordinary g++ package already covers this machine's architecture, so
  // install it first. The second `installPackages` call then installs only the cross compiler that is still missing.
  await installPackages({ ...COMPILER, ...DOWNLOADER });
  await installPackages(Object.fromEntries(compilers));
  await Promise.all(
    TARGETS.map(async ({ arch, architecture, triplet }) => {
      await checkPortable(await prebuild(arch, `${triplet}-g++`, '-Werror'), triplet, architecture);
    }),
  );
}

/**
 * Builds the addon for another architecture, or prints a notice if that is not possible. A failed build is not an
 * error, because an installed cross compiler may be unusable: Fedora's, for example, comes without a C library.
 */
async function tryCrossBuild({ arch, triplet }: (typeof TARGETS)[number]): Promise<void> {
  const compiler = `${triplet}-g++`;
  const isBuilt = isInstalled(compiler) && (await prebuild(arch, compiler).catch(() => undefined));
  if (!isBuilt) progress(`Skipped the addon for linux-${arch}: building it needs a working ${compiler}`);
}

async function prebuildForPack(): Promise<void> {
  const missing = Object.values(COMPILER).filter((program) => !isInstalled(program));
  if (missing.length > 0) throw new Failure(`To make a tarball, install ${missing.join(', ')}`);
  const ownArch = process.platform === 'linux' ? process.arch : undefined;
  const others = TARGETS.filter(({ arch }) => arch !== ownArch);
  await Promise.all([ownArch && prebuild(ownArch, 'g++'), ...others.map(tryCrossBuild)]);
  progress('Skipped the glibc 2.28 and musl checks. Do not publish this tarball: run npm publish in the clone instead');
}

// Build only for `npm pack` and `npm publish`. Some package managers also run `prepack` when they install from git, and
// such an install does not need prebuilt addons.
const command = process.env.npm_command;
if (command === 'pack' || command === 'publish') {
  // Delete old build output. npm runs the `prepare` script after this one, and that rebuilds dist/.
  for (const stale of ['dist', 'prebuilds']) rmSync(join(root, stale), { recursive: true, force: true });
  main(command === 'publish' ? prebuildForPublish : prebuildForPack);
}
