import { release } from 'node:os';
import { exists, readText } from '../base/files';
import { once } from '../base/memo';
import { underscored } from '../base/text';

/** The last is NixOS's. */
const FOLDERS = ['/lib/modules', '/usr/lib/modules', '/run/booted-system/kernel-modules/lib/modules'];

/** The text of a file that was installed with the running kernel's modules, if it is to be found. */
export function readInstalled(name: string): string | undefined {
  const paths = FOLDERS.map((folder) => `${folder}/${release()}/${name}`);
  const path = paths.find(exists);
  return path && readText(path);
}

/** The rows of modules.alias whose alias starts with `prefix`, as `[the rest of it, module]`. */
export function parseAliases(modulesAlias: string, prefix: string): [string, string][] {
  const rows: [string, string][] = [];
  // The file has tens of thousands of lines, too many to split.
  const start = `alias ${prefix}`;
  for (let at = modulesAlias.indexOf(start); at >= 0; at = modulesAlias.indexOf(start, at + 1)) {
    const end = modulesAlias.indexOf('\n', at);
    const [rest = '', module] = modulesAlias.slice(at + start.length, end < 0 ? undefined : end).split(' ');
    if (module) rows.push([rest, module]);
  }
  return rows;
}

/**
 * Gives a function that tells where modules.dep has a module, as in `kernel/net/sched/sch_cake`: with
 * no ending, and underscores for dashes. The file is read on first use.
 */
export function moduleFiles(): (name: string) => string | undefined {
  const modulesDep = once(() => underscored(readInstalled('modules.dep') ?? ''));
  return (name) => {
    const text = modulesDep();
    // Any mention will do, whether as a module or as a dependency.
    const at = text.indexOf(`/${name}.ko`);
    if (at < 0) return undefined;
    return `${/\S*$/.exec(text.slice(Math.max(0, at - 256), at))?.[0] ?? ''}/${name}`;
  };
}
