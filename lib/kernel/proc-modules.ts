import { readFileSync } from 'node:fs';
import { quote } from '../base/text';

/** A loaded module, as listed in /proc/modules. */
export interface ModuleInfo {
  name: string;
  /** The module's size in bytes. */
  size: number;
  /**
   * The module's reference count, which includes one reference for each module in `holders`. A count of 0 does not mean
   * that the module is unused: the driver of a working network adapter can have a count of 0.
   *
   * The count is `null` if the kernel does not support unloading. It is -1 during a normal unload of the module, and
   * keeps its previous value during a forced one.
   */
  refCount: number | null;
  /** The modules that directly depend on this one. `lsmod` lists them under "Used by". */
  holders: string[];
  state: 'live' | 'loading' | 'unloading';
  /**
   * True if the module has an init function but no exit function, which means that it can only be unloaded with force.
   * A module that has neither is not permanent.
   */
  permanent: boolean;
  /** The module's taint flags, one letter each. For example, an unsigned out-of-tree module has `'OE'`. */
  taints: string;
}

/** Returns true if a module's reference count is higher than the number of modules that depend on it. */
export function hasNonHolderReferences(module: ModuleInfo): boolean {
  return nonHolderReferences(module) > 0;
}

/** Returns true if something other than a dependent module may be using the module, or if its count is unknown. */
export function mayHaveUsers(module: ModuleInfo): boolean {
  return module.refCount === null || hasNonHolderReferences(module);
}

/**
 * Returns a module's reference count minus the number of modules that depend on it (its holders). The remaining
 * references belong to other users, such as open devices and mounts.
 *
 * Returns 0 if the count is unknown, or if the module is being loaded or unloaded, when its count is not meaningful.
 */
export function nonHolderReferences({ state, refCount, holders }: ModuleInfo): number {
  return state === 'live' && refCount !== null ? Math.max(0, refCount - holders.length) : 0;
}

/** Returns a module as it would be once its holders are unloaded, if each of them releases just one reference. */
export function withoutHolders(module: ModuleInfo): ModuleInfo {
  return { ...module, holders: [], refCount: nonHolderReferences(module) };
}

const LINE = /^(\S+) (\d+) (-|-?\d+) (\S+) (Live|Loading|Unloading) \S+(?: \(([^)+-]*))?/;
const PERMANENT = '[permanent]';

function parseLine(line: string): ModuleInfo {
  const [, name, size, count, users, state, taints = ''] = LINE.exec(line) ?? [];
  if (!name || !users || !state) throw new Error(`Cannot parse this line of /proc/modules: ${quote(line)}`);
  const entries = users === '-' ? [] : users.split(',');
  return {
    name,
    size: Number(size),
    refCount: count === '-' ? null : Number(count),
    holders: entries.filter((entry) => entry !== '' && entry !== PERMANENT),
    state: state.toLowerCase() as ModuleInfo['state'],
    permanent: entries.includes(PERMANENT),
    taints,
  };
}

/**
 * Parses the text of /proc/modules. A module can be listed twice if another module was loaded while the file was being
 * read. In that case the later line is used.
 */
export function parseModules(text: string): ModuleInfo[] {
  const modules = text
    .split('\n')
    .filter((line) => line !== '')
    .map(parseLine);
  return [...new Map(modules.map((module) => [module.name, module])).values()];
}

/**
 * Reads and parses /proc/modules.
 *
 * The kernel returns this file one page at a time, and continues each read by position in its module list. If a module
 * is unloaded between two reads, an unrelated module is therefore skipped. To guard against that, a long file is reread
 * until it lists the same names twice in a row, up to ten times.
 */
export function readModules(): ModuleInfo[] {
  const read = (): string => readFileSync('/proc/modules', 'utf8');
  const names = (text: string): string => text.replace(/ .*/g, '');
  let text = read();
  for (let reads = 1; text.length > 2048 && reads < 10; reads++) {
    const previous = text;
    text = read();
    if (text === previous || names(text) === names(previous)) break;
  }
  return parseModules(text);
}
