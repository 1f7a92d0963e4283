// Checks, by comparing symbol tables, that a prebuilt addon will load with both glibc 2.28 and musl.
import { prepareMusl } from '../setup/musl';
import type { Architecture } from '../setup/debian';
import { Failure, run } from '../run';

/**
 * The newest symbol versions that the addon may require. They are those of glibc 2.28 and of the libstdc++ in GCC 8,
 * which was released in the same year.
 */
const NEWEST: Record<string, string> = { GLIBC: '2.28', GLIBCXX: '3.4.25', CXXABI: '1.3.11' };

function isOldEnough(version = ''): boolean {
  const [library = '', number = ''] = version.split('_');
  return number.localeCompare(NEWEST[library] ?? '', 'en', { numeric: true }) <= 0 && library in NEWEST;
}

/**
 * Returns the dynamic symbols of a shared library, as listed by `nm -D`. A symbol of type `U` is one that another
 * library must define.
 */
async function symbolsOf(triplet: string, file: string, which: '--undefined-only' | '--defined-only') {
  const lines = (await run(`${triplet}-nm`, ['-D', which, file])).matchAll(/ (\w) ([^@\s]+)(?:@+(\S+))?$/gm);
  return Array.from(lines, ([, type, name = '', version]) => ({ type, name, version }));
}

async function librariesOf(triplet: string, file: string): Promise<string[]> {
  return (await run(`${triplet}-objdump`, ['-p', file])).match(/(?<=NEEDED +)\S+/g) ?? [];
}

/**
 * Returns the symbols that glibc defines, both in libc.so.6 and in the dynamic loader that libc.so.6 depends on. The
 * loader is included because on arm64 it defines __stack_chk_guard, which the stack protector uses.
 */
async function symbolsOfGlibc(triplet: string) {
  const find = async (name: string) => (await run(`${triplet}-g++`, [`-print-file-name=${name}`])).trim();
  const names = ['libc.so.6', ...(await librariesOf(triplet, await find('libc.so.6')))];
  const lists = await Promise.all(names.map(async (name) => symbolsOf(triplet, await find(name), '--defined-only')));
  return lists.flat();
}

/**
 * Throws if the addon might not load with both glibc 2.28 and musl. That is the case if it is linked against any
 * library other than libstdc++, or needs a symbol that either libc lacks.
 */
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
