// Downloads and unpacks packages from a specific Debian release, whichever distribution the host runs. apt is given
// temporary source lists and package indexes, so it does not need root and does not change the host's apt state.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { memoized } from '../../../lib/base/memo';
import { scratch } from '../paths';
import { Failure, run } from '../run';

const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';

/** The host packages needed to download and unpack .deb files, each with a program or file that it installs. */
export const DOWNLOADER = { apt: 'apt-get', dpkg: 'dpkg-deb', 'debian-archive-keyring': KEYRING };

/** A CPU architecture, by its Debian name. */
export type Architecture = 'amd64' | 'arm64';
export type Archive = `${'bookworm' | 'trixie'}${'' | '-backports'}/${Architecture}`;

/**
 * Returns command-line options that make apt keep its state in a new temporary folder. The options also turn off any
 * hooks that the host has configured for `apt-get update`.
 */
function privateStateOptions(settings: Record<string, string> = {}): string[] {
  const folder = scratch('apt');
  mkdirSync(join(folder, 'partial'));
  const state = { 'Dir::State::lists': folder, 'Dir::Cache': folder, 'Dir::State::status': '/dev/null' };
  const all = { ...state, 'Dir::Cache::pkgcache': 'pkgcache.bin', 'Acquire::Languages': 'none', ...settings };
  const options = Object.entries(all).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
  const file = join(scratch('apt'), 'apt.conf');
  writeFileSync(file, '#clear APT::Update;\n#clear APT::Default-Release;\n');
  return ['-c', file, ...options];
}

/**
 * Returns the host's apt sources, one `LABEL URI` line for each. The label is needed to distinguish an official Debian
 * mirror from a third-party repository that also has packages for Debian.
 */
async function hostSources(): Promise<string> {
  const ask = (options: string[]) => run('apt-get', [...options, 'indextargets', '--format', '$(LABEL) $(REPO_URI)']);
  const known = await ask([]);
  if (known !== '') return known;
  // `apt-get indextargets` prints nothing unless apt has downloaded its package indexes, and container images usually
  // omit those. Download the indexes into a temporary folder, and run the command again.
  const options = privateStateOptions();
  await run('apt-get', [...options, 'update']).catch(() => undefined);
  return ask(options);
}

let sourcesOfHost: Promise<string> | undefined;

/**
 * Returns the URL of the Debian mirror to use. The environment variable named by `setting` takes priority. The next
 * choice is the mirror in the host's apt sources, and the last is deb.debian.org.
 */
async function mirror(label: 'Debian' | 'Debian-Security', setting: string): Promise<string> {
  const chosen = process.env[setting];
  if (chosen && !/^[\w+]+:[^\s#"]+$/.test(chosen)) throw new Failure(`${setting} must be one URL`);
  if (chosen) return chosen;
  const hostMirror = new RegExp(`^${label} (?!cdrom:)(\\S+)$`, 'm').exec(await (sourcesOfHost ??= hostSources()));
  return hostMirror?.[1] ?? `http://deb.debian.org/${label.toLowerCase()}`;
}

/**
 * Downloads the package indexes of an archive such as `bookworm/amd64`, once per archive. Returns the command-line
 * options that make apt use those indexes.
 */
const optionsFor = memoized(async (archive) => {
  const [release = '', architecture = ''] = archive.split('/');
  const suites = [`${await mirror('Debian', 'DEBIAN_MIRROR')} ${release}`];
  if (release === 'bookworm')
    suites.push(`${await mirror('Debian-Security', 'DEBIAN_SECURITY_MIRROR')} ${release}-security`);
  const folder = scratch('sources');
  const lines = suites.map((suite) => `deb [signed-by=${KEYRING} target=Packages] ${suite} main\n`);
  writeFileSync(join(folder, 'debian.list'), lines.join(''));
  const options = privateStateOptions({
    'Dir::Etc::sourcelist': '/dev/null',
    'Dir::Etc::sourceparts': folder,
    'Dir::Etc::preferences': '/dev/null',
    'Dir::Etc::preferencesparts': scratch('preferences'),
    'APT::Architecture': architecture,
    'APT::Architectures': architecture,
    'Acquire::AllowInsecureRepositories': 'false',
  });
  await run('apt-get', [...options, '--error-on=any', 'update']).catch((error: unknown) => {
    throw new Failure(`${String(error)}\nTo use other mirrors, set DEBIAN_MIRROR and DEBIAN_SECURITY_MIRROR.`);
  });
  return options;
});

async function apt(archive: Archive, program: string, args: string[], cwd = '/') {
  return run(program, [...(await optionsFor(archive)), ...args], { cwd, env: { LC_ALL: 'C' } });
}

/** Returns the names of the packages in a Debian archive that start with `prefix`. */
export async function packagesFrom(archive: Archive, prefix: string): Promise<string[]> {
  return (await apt(archive, 'apt-cache', ['pkgnames', prefix])).match(/\S+/g) ?? [];
}

/**
 * Returns `name` together with its recursive dependencies, according to the archive's current index. Only dependencies
 * whose names match `pattern` are included and followed.
 */
export async function withDependencies(archive: Archive, name: string, pattern: RegExp): Promise<string[]> {
  const names = new Set([name]);
  for (const one of names) {
    const needed = (await apt(archive, 'apt-cache', ['depends', one])).match(/(?<= Depends: )\S+/g) ?? [];
    for (const other of needed) if (pattern.test(other)) names.add(other);
  }
  return [...names];
}

/** Downloads Debian packages and extracts them into `folder`, without installing them. */
export async function unpackPackages(archive: Archive, names: string[], folder: string) {
  const downloads = scratch('debs');
  await apt(archive, 'apt-get', ['download', ...names], downloads);
  for (const file of readdirSync(downloads)) await run('dpkg-deb', ['-x', join(downloads, file), folder]);
}
