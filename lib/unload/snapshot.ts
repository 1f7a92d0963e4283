// A snapshot of the loaded modules and the references between them, and the unload order that follows from it.
import { type Edges, postOrder } from '../base/graph';
import { memoized } from '../base/memo';
import { hasNonHolderReferences, type ModuleInfo } from '../kernel/proc-modules';

/**
 * The loaded modules at one point in time. When a module is unloaded afterwards, the caller deletes it from `modules`.
 */
export interface Snapshot {
  modules: Map<string, ModuleInfo>;
  holdersOf: Edges;
  /**
   * Guesses which modules are keeping the named module busy, other than those that lsmod lists under "Used by". See
   * `readPins` in kernel/pins.ts for the form of the result.
   */
  pinsOf: (name: string) => string[][];
}

export function snapshotOf(list: readonly ModuleInfo[], readPins: Snapshot['pinsOf']): Snapshot {
  const modules = new Map(list.map((module) => [module.name, module]));
  const pinned = new Set(list.filter(hasNonHolderReferences).map(({ name }) => name));
  return {
    modules,
    holdersOf: (name) => modules.get(name)?.holders.filter((holder) => modules.has(holder)) ?? [],
    pinsOf: memoized((name) => (pinned.has(name) ? readPins(name) : [])),
  };
}

/**
 * Sorts the requested modules for unloading. If module A uses module B, then A comes before B. Otherwise the caller's
 * order is kept.
 */
export function inUnloadOrder(requested: ReadonlySet<string>, { holdersOf, pinsOf }: Snapshot): string[] {
  const ranks = new Map([...requested].map((name, index) => [name, index]));
  const rank = (name: string): number => ranks.get(name) ?? ranks.size;
  const before: Edges = (name) => [...pinsOf(name).flat(), ...holdersOf(name)].sort((a, b) => rank(a) - rank(b));
  return postOrder(requested, before).filter((name) => requested.has(name));
}
