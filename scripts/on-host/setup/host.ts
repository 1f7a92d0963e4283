// What the scripts need of the machine that they run on. They ask for programs, and never for a system's name.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Failure, progress, run } from '../run';

/** Packages by their names in Debian and Ubuntu, each with a program or file that shows it is there. */
export const COMPILER = { 'g++': 'g++', make: 'make', python3: 'python3' };
export const ARM64_COMPILER = { 'g++-aarch64-linux-gnu': 'aarch64-linux-gnu-g++' };

export const USE_A_CONTAINER =
  'An unprivileged container will do:\n' +
  '  docker run --rm -it --platform linux/amd64 -v "$PWD":/src -w /src node:22-trixie npm test';

export function isInstalled(program: string) {
  return `${process.env.PATH}:/usr/sbin:/sbin`.split(':').some((folder) => existsSync(resolve(folder, program)));
}

const maySudo = () =>
  run('sudo', ['-n', 'true']).then(
    () => true,
    () => false,
  );

/** Installs the packages whose programs are missing, or says what to install. */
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
  // One broken third-party source fails the update; the install then shows whether that matters.
  await apt('update').catch((error: unknown) => console.error(String(error)));
  await apt('install', '--no-install-recommends', '--no-remove', ...names);
}

/** Names the compiler's system and version. What one host has compiled need not load on another. */
export const compilerVersion = () => run('g++', ['--version'], { env: { LC_ALL: 'C' } });
