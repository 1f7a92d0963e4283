// Downloads the Debian kernels that the guest VMs boot, and builds kernel modules against their headers.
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
  /**
   * The Debian package to download, such as `linux-image-amd64`. Do not name a specific build here, because Debian
   * removes old builds from its archive.
   *
   * If this is omitted, we download the latest build in the kernel series (such as 6.1), together with its headers.
   */
  image?: string;
  /** The Debian archive from which to download Node and its libraries, for a VM that cannot run the host's Node. */
  nodeFrom?: Archive;
}

export interface Kernel extends KernelSpec {
  /** The name that selects this kernel in `npm run vm -- --kernel NAME`, such as `6.1` or `arm64`. */
  series: string;
  /** The kernel release, as `uname -r` prints it. */
  release: string;
  hasHeaders: boolean;
  /**
   * The cache folder into which the kernel was unpacked. It contains boot/, lib/modules/ and a static busybox, plus the
   * kernel headers if `hasHeaders` is true. The folder of the arm64 kernel also contains Node and its libraries.
   */
  folder: string;
}

const KERNELS = new Map<string, KernelSpec>([
  ['6.1', { machine: 'x64', archive: 'bookworm/amd64' }],
  ['6.12', { machine: 'x64', archive: 'bookworm/amd64' }],
  // We build no modules for the newest kernel, because that needs Debian 13's compiler, which the host may not have.
  // Its headers are therefore not downloaded.
  ['newest', { machine: 'x64', archive: 'trixie-backports/amd64', image: 'linux-image-amd64' }],
  ['arm64', { machine: 'arm64', archive: 'bookworm/arm64', image: 'linux-image-arm64', nodeFrom: 'trixie/arm64' }],
  ['uml', { machine: 'uml', archive: 'bookworm/amd64', image: 'user-mode-linux' }],
]);

function releaseIn(folder: string) {
  const [release] = readdirSync(join(folder, 'lib/modules'));
  if (release === undefined) throw new Failure(`No kernel was unpacked in ${folder}`);
  return release;
}

/**
 * Unpacks a kernel, busybox and, if needed, Node into `folder`. Debian's kernel packages differ in where they put the
 * image and the modules, so this function moves them to boot/ and lib/modules/.
 */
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
  // Debian's Makefile assumes that the headers are installed in /usr/src, so rewrite its paths to point into `folder`.
  // Also delete vmlinux: if that file exists, kbuild generates BTF for each module, which requires pahole.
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

/** Downloads and unpacks one of Debian's kernels, unless it is already cached, and returns its description. */
export async function prepareKernel(series: string): Promise<Kernel> {
  const spec = KERNELS.get(series);
  if (!spec) throw new Failure(`Unknown kernel ${series}: choose from ${[...KERNELS.keys()].join(', ')}`);
  const hasHeaders = spec.image === undefined;
  // Several hosts can share one cache directory, and each may mount it at a different path. Unpacked kernel headers
  // contain that path. So if this kernel has headers, include the path in the cache key.
  const folder = await cached(`linux-${series}`, [spec, hasHeaders && cache], async (into) => {
    progress(`Downloading and unpacking Debian's Linux ${series}`);
    const { image, headers } = await packagesOf(series, spec);
    await unpackImage(spec, image, into);
    if (headers) await unpackHeaders(spec.archive, headers, into);
  });
  return { ...spec, series, release: releaseIn(folder), hasHeaders, folder };
}

/**
 * Builds the kernel modules listed in the Kbuild file or Makefile in `folder`, and leaves the output in that folder. To
 * build a single module, pass its .ko file name as `target`.
 */
export async function buildModules(kernel: Kernel, folder: string, target = 'modules') {
  if (!kernel.hasHeaders)
    throw new Failure(`Cannot build modules for the ${kernel.series} kernel, which has no headers: use 6.1 or 6.12`);
  const headers = join(kernel.folder, 'lib/modules', kernel.release, 'build');
  // Override CC, because the headers ask for Debian 12's gcc-12 by name and any later GCC works as well.
  await run('make', ['-j4', '-C', headers, `M=${folder}`, 'CC=gcc', 'CONFIG_DEBUG_INFO_BTF_MODULES=', target]);
}
