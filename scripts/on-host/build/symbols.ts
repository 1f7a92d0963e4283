// Whether one addon can load with glibc 2.28 and with musl.
import { prepareMusl } from '../setup/musl';
import type { Architecture } from '../setup/debian';
import { Failure, run } from '../run';

/** The newest symbol versions in glibc 2.28 and in the libstdc++ of GCC 8, which came out with it. */
const NEWEST: Record<string, string> = { GLIBC: '2.28', GLIBCXX: '3.4.25', CXXABI: '1.3.11' };

function isOldEnough(version = ''): boolean {
  const [library = '', number = ''] = version.split('_');
  return number.localeCompare(NEWEST[library] ?? '', 'en', { numeric: true }) <= 0 && library in NEWEST;
}

/** A library's dynamic symbols. The type is `U` for one that it cannot do without. */
async function symbolsOf(triplet: string, file: string, which: '--undefined-only' | '--defined-only') {
  const lines = (await run(`${triplet}-nm`, ['-D', which, file])).matchAll(/ (\w) ([^@\s]+)(?:@+(\S+))?$/gm);
  return Array.from(lines, ([, type, name = '', version]) => ({ type, name, version }));
}

async function librariesOf(triplet: string, file: string): Promise<string[]> {
  return (await run(`${triplet}-objdump`, ['-p', file])).match(/(?<=NEEDED +)\S+/g) ?? [];
}

/** glibc is libc.so.6 and the one library that this needs, its loader. On arm64 that has the stack protector's guard. */
async function symbolsOfGlibc(triplet: string) {
  const find = async (name: string) => (await run(`${triplet}-g++`, [`-print-file-name=${name}`])).trim();
  const names = ['libc.so.6', ...(await librariesOf(triplet, await find('libc.so.6')))];
  const lists = await Promise.all(names.map(async (name) => symbolsOf(triplet, await find(name), '--defined-only')));
  return lists.flat();
}

/** Fails if the addon names a C library, or needs a symbol that one of the two lacks. */
export async function checkPortable(addon: string, triplet: string, architecture: Architecture): Promise<void> {
  const glibc = (await symbolsOfGlibc(triplet)).filter(({ version }) => isOldEnough(version));
  const musl = await symbolsOf(triplet, await prepareMusl(architecture), '--defined-only');
  const needed = (await symbolsOf(triplet, addon, '--undefined-only')).filter(({ type }) => type === 'U');

  const libraries = await librariesOf(triplet, addon);
  const faults = libraries.filter((name) => name !== 'libstdc++.so.6').map((name) => `the library ${name}`);
  for (const { name, version } of needed.filter((symbol) => !/^(napi|node_api)_/.test(symbol.name))) {
    const lacks = (library: { name: string }[]) => !library.some((symbol) => symbol.name === name);
    if (version !== undefined) {
      if (!isOldEnough(version)) faults.push(`${name} of ${version}, which is too new`);
    } else if (lacks(glibc)) faults.push(`${name}, which glibc 2.28 lacks`);
    else if (lacks(musl)) faults.push(`${name}, which musl lacks`);
  }
  if (faults.length > 0) throw new Failure(`The ${triplet} addon needs ${faults.join('; ')}`);
}
