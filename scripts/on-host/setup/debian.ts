import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { cache, scratch } from '../paths';
import { Failure, progress, run } from '../run';

/** Debian packages, each with a program or file that shows it is there. */
export const COMPILER = { 'g++': 'g++', make: 'make', python3: 'python3' };

function isDebian12() {
  const release = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
  return /^ID=debian$/m.test(release) && /^VERSION_ID="12"$/m.test(release);
}

function isInstalled(program: string) {
  return `${process.env.PATH}:/usr/sbin:/sbin`.split(':').some((folder) => existsSync(resolve(folder, program)));
}

/** Installs the packages whose programs are missing, or says what to install. */
export async function installPackages(packages: Record<string, string>) {
  const missing = Object.entries(packages).filter(([, program]) => !isInstalled(program));
  if (missing.length === 0) return;
  const names = missing.map(([name]) => name);
  if (!isDebian12()) {
    throw new Failure(
      `Install these programs and run this again: ${missing.map(([, program]) => program).join(' ')}\n` +
        `Debian 12 has them in: ${names.join(' ')}`,
    );
  }
  const isRoot = process.getuid?.() === 0;
  if (
    !isRoot &&
    !(await run('sudo', ['-n', 'true']).then(
      () => true,
      () => false,
    ))
  ) {
    throw new Failure(
      'Some Debian packages are missing, and only root may install them. Run this, then try again:\n' +
        `  sudo apt-get update && sudo apt-get install --no-install-recommends ${names.join(' ')}`,
    );
  }
  progress(`Installing Debian packages: ${names.join(' ')}`);
  const apt = (...args: string[]) =>
    run(isRoot ? 'env' : 'sudo', [
      'DEBIAN_FRONTEND=noninteractive',
      'apt-get',
      '-y',
      '-o',
      'DPkg::Lock::Timeout=120',
      ...args,
    ]);
  // One broken third-party source fails the update; the install then shows whether that matters.
  await apt('update').catch((error: unknown) => console.error(String(error)));
  await apt('install', '--no-install-recommends', '--no-remove', ...names);
}

/** Fails unless this is a machine whose programs and packages the guest can use. */
export function requireDebian12(packages: Record<string, string>) {
  if (isDebian12() && process.arch === 'x64') return;
  throw new Failure(
    "The guest boots Debian 12's amd64 kernels and runs this machine's /usr, so it needs Debian 12 on " +
      `x86-64, with Node 20.19 or later and: ${Object.keys(packages).join(' ')}\n` +
      'An unprivileged container will do:\n' +
      '  docker run --rm -it -v "$PWD":/src -w /src node:22-bookworm npm run demo',
  );
}

/** As Debian calls them. */
export type Architecture = 'amd64' | 'arm64';

const aptOptions: Partial<Record<Architecture, Promise<string[]>>> = {};

/** Runs an apt program on package lists of our own, which are fresh, need no root and give the host no new architecture. */
async function withOwnLists(architecture: Architecture, program: string, args: string[], cwd = '/') {
  aptOptions[architecture] ??= (async () => {
    const folder = join(cache, `apt-${architecture}`);
    mkdirSync(join(folder, 'lists/partial'), { recursive: true });
    writeFileSync(join(folder, 'status'), '');
    const options = [
      `Dir::State::lists=${folder}/lists`,
      `Dir::State::status=${folder}/status`,
      `Dir::Cache=${folder}`,
      'Dir::Cache::pkgcache=pkgcache.bin',
      `APT::Architecture=${architecture}`,
      `APT::Architectures=${architecture}`,
    ].flatMap((option) => ['-o', option]);
    await run('apt-get', [...options, 'update']).catch((error: unknown) => console.error(String(error)));
    return options;
  })();
  return run(program, [...(await aptOptions[architecture]), ...args], { cwd, env: { LC_ALL: 'C' } });
}

/** The packages that `name` depends on today. */
export async function dependenciesOf(architecture: Architecture, name: string) {
  const text = await withOwnLists(architecture, 'apt-cache', ['depends', name]).catch(() => '');
  if (text === '')
    throw new Failure(`apt does not know ${name}. Its sources must include bookworm and bookworm-security.`);
  return text.match(/(?<= Depends: )\S+/g) ?? [];
}

/** Unpacks packages into a folder without installing them. */
export async function unpackPackages(architecture: Architecture, names: string[], folder: string) {
  const downloads = scratch('debs');
  await withOwnLists(architecture, 'apt-get', ['download', ...names], downloads);
  mkdirSync(folder, { recursive: true });
  for (const file of readdirSync(downloads)) await run('dpkg-deb', ['-x', join(downloads, file), folder]);
}
