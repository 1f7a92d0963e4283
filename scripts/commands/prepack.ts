// `npm publish` needs every addon, and installs what that takes. `npm pack` installs nothing, and builds what it can.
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
  // g++ itself brings the compiler for this machine.
  await installPackages({ ...COMPILER, ...DOWNLOADER });
  await installPackages(Object.fromEntries(compilers));
  await Promise.all(
    TARGETS.map(async ({ arch, architecture, triplet }) => {
      await checkPortable(await prebuild(arch, `${triplet}-g++`, '-Werror'), triplet, architecture);
    }),
  );
}

/** A cross compiler may be there and still fail: Fedora's has no C library. */
async function tryCrossBuild({ arch, triplet }: (typeof TARGETS)[number]): Promise<void> {
  const compiler = `${triplet}-g++`;
  const isBuilt = isInstalled(compiler) && (await prebuild(arch, compiler).catch(() => undefined));
  if (!isBuilt) progress(`Left out: the addon for linux-${arch}, which takes a working ${compiler}`);
}

async function prebuildForPack(): Promise<void> {
  const missing = Object.values(COMPILER).filter((program) => !isInstalled(program));
  if (missing.length > 0) throw new Failure(`To make a tarball, install ${missing.join(', ')}`);
  const ownArch = process.platform === 'linux' ? process.arch : undefined;
  const others = TARGETS.filter(({ arch }) => arch !== ownArch);
  await Promise.all([ownArch && prebuild(ownArch, 'g++'), ...others.map(tryCrossBuild)]);
  progress('Left out: the check for glibc 2.28 and musl. Do not publish this tarball: run npm publish in the clone');
}

// Some package managers also run this script to install from git, which needs no prebuild.
const command = process.env.npm_command;
if (command === 'pack' || command === 'publish') {
  // The prepare script comes next, and fills dist/ again.
  for (const stale of ['dist', 'prebuilds']) rmSync(join(root, stale), { recursive: true, force: true });
  main(command === 'publish' ? prebuildForPublish : prebuildForPack);
}
