import { readFileSync } from 'node:fs';
import { quote } from '../base/text';

/** A loaded module, as /proc/modules shows it. */
export interface ModuleInfo {
  name: string;
  /** In bytes. */
  size: number;
  /**
   * References, holders included. `null` on a kernel that cannot unload. While it unloads,
   * -1, or after force the count that it had.
   * 0 does not mean unused: the driver of a working network card can have it.
   */
  refCount: number | null;
  /** The modules that depend on it directly. */
  holders: string[];
  state: 'live' | 'loading' | 'unloading';
  /** It has no exit function, so only force unloads it. */
  permanent: boolean;
  /** One letter a taint, such as `'OE'` for an unsigned out-of-tree module. */
  taints: string;
}

/** Whether it is known to have references that no holder accounts for. */
export function hasNonHolderReferences(module: ModuleInfo): boolean {
  return nonHolderReferences(module) > 0;
}

/** A count that is unknown is not 0. */
export function mayHaveUsers(module: ModuleInfo): boolean {
  return module.refCount === null || hasNonHolderReferences(module);
}

/** The references that no holder accounts for. Only a live module's count tells, and 0 stands for "none known". */
export function nonHolderReferences({ state, refCount, holders }: ModuleInfo): number {
  return state === 'live' && refCount !== null ? Math.max(0, refCount - holders.length) : 0;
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

/** Of two lines for one module, which a load during the read can cause, the later one counts. */
export function parseModules(text: string): ModuleInfo[] {
  const modules = text
    .split('\n')
    .filter((line) => line !== '')
    .map(parseLine);
  return [...new Map(modules.map((module) => [module.name, module])).values()];
}

/**
 * The kernel hands the file out a page at a time and resumes by position, so an unload in between
 * makes it skip an unrelated module. A list that may have taken two reads is therefore read until
 * it has the same names twice, or ten times at most.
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
