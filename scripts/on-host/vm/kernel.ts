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
import { type Archive, packagesFrom, unpackPackages, withDependencies } from '../setup/debian';
import { cache } from '../paths';
import { Failure, progress, run } from '../run';
import { cached } from '../stamp';
import { newestWithHeaders, type Packages } from './releases';

interface KernelSpec {
  machine: 'x64' | 'arm64' | 'uml';
  archive: Archive;
  /** A meta-package, since exact versions leave the archive. Without one, it is the series' newest, with its headers. */
  image?: string;
  /** Where Node and its libraries come from, for a guest that cannot run the host's. */
  nodeFrom?: Archive;
}

export interface Kernel extends KernelSpec {
  /** Such as `6.1` or `arm64`. */
  series: string;
  /** As `uname -r` prints it. */
  release: string;
  hasHeaders: boolean;
  /** Holds boot/, lib/modules/ and a static busybox, with any headers, and for arm64 Node and its libraries. */
  folder: string;
}

const KERNELS = new Map<string, KernelSpec>([
  ['6.1', { machine: 'x64', archive: 'bookworm/amd64' }],
  ['6.12', { machine: 'x64', archive: 'bookworm/amd64' }],
  // Its headers need Debian 13's compiler.
  ['newest', { machine: 'x64', archive: 'trixie-backports/amd64', image: 'linux-image-amd64' }],
  ['arm64', { machine: 'arm64', archive: 'bookworm/arm64', image: 'linux-image-arm64', nodeFrom: 'trixie/arm64' }],
  ['uml', { machine: 'uml', archive: 'bookworm/amd64', image: 'user-mode-linux' }],
]);

function releaseIn(folder: string) {
  const [release] = readdirSync(join(folder, 'lib/modules'));
  if (release === undefined) throw new Failure(`No kernel was unpacked in ${folder}`);
  return release;
}

/** Unpacks a kernel and the programs that boot it. Debian's packages differ in where they put its parts. */
async function unpackImage({ machine, archive, nodeFrom }: KernelSpec, image: string, folder: string) {
  await unpackPackages(
    archive,
    await withDependencies(archive, image, /^linux-(image|base|binary|modules)-\d/),
    folder,
  );
  await unpackPackages(machine === 'arm64' ? archive : 'bookworm/amd64', ['busybox-static'], folder);
  if (nodeFrom) await unpackPackages(nodeFrom, await withDependencies(nodeFrom, 'nodejs', /^(lib|node|zlib)/), folder);

  const move = (from: string, to: string) => {
    if (existsSync(join(folder, from))) renameSync(join(folder, from), join(folder, to));
  };
  for (const name of ['lib', 'boot']) mkdirSync(join(folder, name), { recursive: true });
  move('usr/lib/modules', 'lib/modules');
  move('usr/lib/uml/modules', 'lib/modules');
  const release = releaseIn(folder);
  move(`lib/modules/${release}/vmlinuz`, `boot/vmlinuz-${release}`);
  await run('depmod', ['-C', '/dev/null', '-b', folder, release]);
}

async function unpackHeaders(archive: Archive, headers: string, folder: string) {
  await unpackPackages(archive, await withDependencies(archive, headers, /^linux-(headers|kbuild)-\d/), folder);
  // The headers expect to be under /usr/src, and with vmlinux beside them a build would need pahole.
  const build = join(folder, `usr/src/linux-headers-${releaseIn(folder)}`);
  const makefile = readFileSync(join(build, 'Makefile'), 'utf8').replaceAll('/usr/src/', () => `${folder}/usr/src/`);
  writeFileSync(join(build, 'Makefile'), makefile);
  rmSync(join(build, 'vmlinux'), { force: true });
  const link = join(folder, 'lib/modules', releaseIn(folder), 'build');
  rmSync(link, { force: true });
  symlinkSync(build, link);
}

async function packagesOf(series: string, { archive, image }: KernelSpec): Promise<Packages> {
  return image ? { image } : newestWithHeaders(series, await packagesFrom(archive, 'linux-'));
}

/** Unpacks one of Debian's kernels into the cache. */
export async function prepareKernel(series: string): Promise<Kernel> {
  const spec = KERNELS.get(series);
  if (!spec) throw new Failure(`No kernel ${series}: choose from ${[...KERNELS.keys()].join(', ')}`);
  const hasHeaders = spec.image === undefined;
  // The headers know their own path, and another host may have the cache elsewhere.
  const folder = await cached(`linux-${series}`, [spec, hasHeaders && cache], async (into) => {
    progress(`Downloading and unpacking Debian's Linux ${series}`);
    const { image, headers } = await packagesOf(series, spec);
    await unpackImage(spec, image, into);
    if (headers) await unpackHeaders(spec.archive, headers, into);
  });
  return { ...spec, series, release: releaseIn(folder), hasHeaders, folder };
}

/** Builds, in place, the modules that a folder's Kbuild file or Makefile names, or one of them. */
export async function buildModules(kernel: Kernel, folder: string, target = 'modules') {
  if (!kernel.hasHeaders) throw new Failure(`There are no headers to build modules for ${kernel.series}`);
  const headers = join(kernel.folder, 'lib/modules', kernel.release, 'build');
  // The headers ask for Debian 12's compiler by its version, and any later one serves.
  await run('make', ['-j4', '-C', headers, `M=${folder}`, 'CC=gcc', 'CONFIG_DEBUG_INFO_BTF_MODULES=', target]);
}
