import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { type Architecture, dependenciesOf, unpackPackages } from '../setup/debian';
import { cache } from '../paths';
import { Failure, progress, run } from '../run';
import { unlessCurrent } from '../stamp';

export interface Kernel {
  /** Such as `6.1` or `arm64`. */
  series: string;
  machine: 'x64' | 'arm64' | 'uml';
  /** As `uname -r` prints it. */
  release: string;
  /** Holds boot/, lib/modules/ and a static busybox; for x64 the headers too, and for arm64 the libraries. */
  folder: string;
}

function releaseIn(folder: string) {
  const [release] = readdirSync(join(folder, 'lib/modules'));
  if (release === undefined) throw new Failure(`No kernel was unpacked in ${folder}`);
  return release;
}

/** Unpacks packages, and puts their modules where a system would have them. */
async function unpack(architecture: Architecture, packages: string[], folder: string) {
  rmSync(folder, { recursive: true, force: true });
  await unpackPackages(architecture, [...packages, 'busybox-static'], folder);
  for (const modules of ['usr/lib/modules', 'usr/lib/uml/modules'].map((path) => join(folder, path))) {
    mkdirSync(join(folder, 'lib'), { recursive: true });
    if (existsSync(modules)) renameSync(modules, join(folder, 'lib/modules'));
  }
  mkdirSync(join(folder, 'boot'), { recursive: true });
  await run('depmod', ['-b', folder, releaseIn(folder)]);
}

/** @param suffix That of the meta-packages, since exact versions leave the archive. */
async function unpackWithHeaders(suffix: string, folder: string) {
  const image = await dependenciesOf('amd64', `linux-image-${suffix}`);
  const [headers = ''] = await dependenciesOf('amd64', `linux-headers-${suffix}`);
  const tools = (await dependenciesOf('amd64', headers)).filter((name) => /-common$|^linux-kbuild-/.test(name));
  await unpack('amd64', [...image, headers, ...tools], folder);

  // The headers expect to be under /usr/src, and with vmlinux beside them a build would need pahole.
  const build = join(folder, 'usr/src', headers);
  const makefile = join(build, 'Makefile');
  writeFileSync(
    makefile,
    readFileSync(makefile, 'utf8').replaceAll('/usr/src/', () => `${folder}/usr/src/`),
  );
  rmSync(join(build, 'vmlinux'), { force: true });
  const link = join(folder, 'lib/modules', releaseIn(folder), 'build');
  rmSync(link, { force: true });
  symlinkSync(build, link);
}

async function unpackArm64(folder: string) {
  const image = await dependenciesOf('arm64', 'linux-image-arm64');
  await unpack('arm64', [...image, 'libc6', 'libstdc++6', 'libgcc-s1'], folder);
}

const KERNELS = new Map<string, [Kernel['machine'], (folder: string) => Promise<void>]>([
  ['6.1', ['x64', (folder) => unpackWithHeaders('amd64', folder)]],
  ['6.12', ['x64', (folder) => unpackWithHeaders('6.12-amd64', folder)]],
  ['arm64', ['arm64', unpackArm64]],
  ['uml', ['uml', (folder) => unpack('amd64', ['user-mode-linux'], folder)]],
]);

/** Unpacks one of Debian's kernels into the cache. */
export async function prepareKernel(series: string): Promise<Kernel> {
  const [machine, unpackInto] = KERNELS.get(series) ?? [];
  if (!machine || !unpackInto) throw new Failure(`No kernel ${series}: choose from ${[...KERNELS.keys()].join(', ')}`);
  const folder = join(cache, `linux-${series}`);
  await unlessCurrent(folder, [], async () => {
    progress(`Downloading and unpacking Debian's Linux ${series}`);
    await unpackInto(folder);
  });
  return { series, machine, release: releaseIn(folder), folder };
}

/** Builds, in place, the modules that a folder's Kbuild file or Makefile names. */
export async function buildModules(kernel: Kernel, folder: string) {
  if (kernel.machine !== 'x64') throw new Failure(`There are no headers to build modules for ${kernel.series}`);
  const headers = join(kernel.folder, 'lib/modules', kernel.release, 'build');
  await run('make', ['-j4', '-C', headers, `M=${folder}`, 'CONFIG_DEBUG_INFO_BTF_MODULES=', 'modules']);
}
