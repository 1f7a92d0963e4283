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
import { dependenciesOf, unpackPackages } from '../setup/debian';
import { cache } from '../paths';
import { Failure, progress, run } from '../run';
import { unlessCurrent } from '../stamp';

export interface Kernel {
  /** Such as `6.1`. */
  series: string;
  /** As `uname -r` prints it. */
  release: string;
  /** Holds boot/, lib/modules/ and the headers. */
  folder: string;
}

/** Each series by the suffix of its meta-packages, since exact versions leave the archive. */
const META_PACKAGES: Record<string, string> = { '6.1': 'amd64', '6.12': '6.12-amd64' };

function releaseIn(folder: string) {
  const [release] = readdirSync(join(folder, 'lib/modules'));
  if (release === undefined) throw new Failure(`No kernel was unpacked in ${folder}`);
  return release;
}

async function unpackKernel(suffix: string, folder: string) {
  const image = await dependenciesOf(`linux-image-${suffix}`);
  const [headers = ''] = await dependenciesOf(`linux-headers-${suffix}`);
  const tools = (await dependenciesOf(headers)).filter((name) => /-common$|^linux-kbuild-/.test(name));
  rmSync(folder, { recursive: true, force: true });
  await unpackPackages([...image, headers, ...tools, 'busybox-static'], folder);
  if (existsSync(join(folder, 'usr/lib/modules'))) {
    mkdirSync(join(folder, 'lib'), { recursive: true });
    renameSync(join(folder, 'usr/lib/modules'), join(folder, 'lib/modules'));
  }
  const release = releaseIn(folder);
  await run('depmod', ['-b', folder, release]);

  // The headers expect to be under /usr/src, and with vmlinux beside them a build would need pahole.
  const build = join(folder, 'usr/src', headers);
  const makefile = join(build, 'Makefile');
  writeFileSync(
    makefile,
    readFileSync(makefile, 'utf8').replaceAll('/usr/src/', () => `${folder}/usr/src/`),
  );
  rmSync(join(build, 'vmlinux'), { force: true });
  const link = join(folder, 'lib/modules', release, 'build');
  rmSync(link, { force: true });
  symlinkSync(build, link);
}

/** Unpacks one of Debian's kernels into the cache, with its headers and a static busybox. */
export async function prepareKernel(series: string): Promise<Kernel> {
  const suffix = META_PACKAGES[series];
  if (typeof suffix !== 'string')
    throw new Failure(`No kernel ${series}: choose ${Object.keys(META_PACKAGES).join(' or ')}`);
  const folder = join(cache, `linux-${series}`);
  await unlessCurrent(folder, [], async () => {
    progress(`Downloading and unpacking Debian's Linux ${series}`);
    await unpackKernel(suffix, folder);
  });
  return { series, release: releaseIn(folder), folder };
}

/** Builds, in place, the modules that a folder's Kbuild file or Makefile names. */
export async function buildModules(kernel: Kernel, folder: string) {
  const headers = join(kernel.folder, 'lib/modules', kernel.release, 'build');
  await run('make', ['-j4', '-C', headers, `M=${folder}`, 'CONFIG_DEBUG_INFO_BTF_MODULES=', 'modules']);
}
