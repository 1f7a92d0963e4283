// Reads the files that are installed with the running kernel's modules, such as modules.alias and modules.dep.
import { readFileSync, statSync } from 'node:fs';
import { release } from 'node:os';
import { exists, ignoringErrors } from '../base/files';
import { once } from '../base/memo';
import { underscored } from '../base/text';

/** The directories in which distributions install kernel modules. The last one is used by NixOS. */
const FOLDERS = ['/lib/modules', '/usr/lib/modules', '/run/booted-system/kernel-modules/lib/modules'];

const pathOf = (name: string): string | undefined =>
  FOLDERS.map((folder) => `${folder}/${release()}/${name}`).find(exists);

/** Returns the text of a file in /lib/modules/RELEASE for the running kernel, or `undefined` if it cannot be read. */
export function readInstalled(name: string): string | undefined {
  const path = pathOf(name);
  // Module names are ASCII, and Node reads a large file several times faster as Latin-1 than as UTF-8.
  return path && ignoringErrors(() => readFileSync(path, 'latin1'));
}

/**
 * Finds the aliases in modules.alias that start with `prefix`, and returns each as `[alias without prefix, module]`.
 * With the prefix `fs-`, for example, the line `alias fs-ext3 ext4` becomes `['ext3', 'ext4']`.
 */
export function parseAliases(modulesAlias: string, prefix: string): [string, string][] {
  const aliases: [string, string][] = [];
  // The file has tens of thousands of lines, so searching for the prefix is much faster than splitting it into lines.
  const start = `alias ${prefix}`;
  for (let at = modulesAlias.indexOf(start); at >= 0; at = modulesAlias.indexOf(start, at + 1)) {
    const end = modulesAlias.indexOf('\n', at);
    const [rest = '', module] = modulesAlias.slice(at + start.length, end < 0 ? undefined : end).split(' ');
    if (module) aliases.push([rest, module]);
  }
  return aliases;
}

let deviceAliases: { version: string; text: string } | undefined;

/**
 * Returns the lines of modules.alias that are about device numbers and types of network interface. The whole file is
 * about a megabyte, so these lines are kept until depmod replaces the file.
 */
export function readDeviceAliases(): string {
  const path = pathOf('modules.alias');
  const stats = path && ignoringErrors(() => statSync(path));
  if (!stats) return '';
  const version = `${stats.ino} ${stats.ctimeMs} ${stats.size}`;
  if (deviceAliases?.version === version) return deviceAliases.text;
  const whole = readInstalled('modules.alias');
  if (whole === undefined) return '';
  const lines = ['block-major-', 'char-major-', 'rtnl-link-'].flatMap((prefix) =>
    parseAliases(whole, prefix).map(([rest, module]) => `alias ${prefix}${rest} ${module}\n`),
  );
  deviceAliases = { version, text: lines.join('') };
  return deviceAliases.text;
}

/**
 * Returns a function that looks up a module's path in modules.dep, such as `kernel/net/sched/sch_cake`. The path has no
 * `.ko` extension, and its dashes are replaced with underscores. modules.dep is read on the first lookup.
 */
export function moduleFiles(): (name: string) => string | undefined {
  const modulesDep = once(() => underscored(readInstalled('modules.dep') ?? ''));
  return (name) => {
    const text = modulesDep();
    // The module can appear in modules.dep several times, also as a dependency of other modules. Every occurrence has
    // the same path, so the first one will do.
    const at = text.indexOf(`/${name}.ko`);
    if (at < 0) return undefined;
    return `${/\S*$/.exec(text.slice(Math.max(0, at - 256), at))?.[0] ?? ''}/${name}`;
  };
}
