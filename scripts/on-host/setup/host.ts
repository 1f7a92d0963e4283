// Finds and installs the programs that the scripts need on the host. The checks look for the programs themselves, and
// never depend on the name of the host's distribution.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Failure, progress, run } from '../run';

/**
 * The packages needed to compile the addon. Each key is a package name in Debian and Ubuntu, and its value is a program
 * whose presence shows that the package is installed.
 */
export const COMPILER = { 'g++': 'g++', make: 'make', python3: 'python3' };
export const ARM64_COMPILER = { 'g++-aarch64-linux-gnu': 'aarch64-linux-gnu-g++' };

export const USE_A_CONTAINER =
  'You can use an unprivileged container instead:\n' +
  '  docker run --rm -it --platform linux/amd64 -v "$PWD":/src -w /src node:22-trixie npm test';

export function isInstalled(program: string) {
  return `${process.env.PATH}:/usr/sbin:/sbin`.split(':').some((folder) => existsSync(resolve(folder, program)));
}

const maySudo = () =>
  run('sudo', ['-n', 'true']).then(
    () => true,
    () => false,
  );

/**
 * Installs any missing packages with apt. If there is no apt or no root access, throws an error that lists what to
 * install.
 *
 * @param packages Maps each package name to a program or file whose presence shows that the package is installed.
 */
export async function installPackages(packages: Record<string, string>) {
  const missing = Object.entries(packages).filter(([, program]) => !isInstalled(program));
  if (missing.length === 0) return;
  const names = missing.map(([name]) => name);
  if (!isInstalled('apt-get')) {
    const list = missing.map(([name, program]) => `  ${program}, from Debian's ${name}\n`).join('');
    throw new Failure(`These are missing, and there is no apt to install them:\n${list}${USE_A_CONTAINER}`);
  }
  const isRoot = process.getuid?.() === 0;
  if (!isRoot && !(await maySudo())) {
    throw new Failure(
      'Some packages are missing, and only root may install them. Run this, then try again:\n' +
        `  sudo apt-get update && sudo apt-get install --no-install-recommends ${names.join(' ')}`,
    );
  }
  progress(`Installing packages: ${names.join(' ')}`);
  const unattended = ['DEBIAN_FRONTEND=noninteractive', 'apt-get', '-y', '-o', 'DPkg::Lock::Timeout=120'];
  const apt = (...args: string[]) => run(isRoot ? 'env' : 'sudo', [...unattended, ...args]);
  // Carry on if `apt-get update` fails, because a single broken third-party source is enough to make it fail. If a
  // needed package is really unavailable, the install below will report that.
  await apt('update').catch((error: unknown) => console.error(String(error)));
  await apt('install', '--no-install-recommends', '--no-remove', ...names);
}

/**
 * Returns the output of `g++ --version`, which names the distribution and the compiler version. Cache keys include it,
 * because a binary that was compiled on one host may not load on another.
 */
export const compilerVersion = () => run('g++', ['--version'], { env: { LC_ALL: 'C' } });
