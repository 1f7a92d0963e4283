// What a round knows of the loaded modules, and the order that this gives to a job's names.
import { type Edges, postOrder } from '../base/graph';
import { memoized } from '../base/memo';
import { hasNonHolderReferences, type ModuleInfo } from '../kernel/proc-modules';

/** One look at the loaded modules. What goes afterwards is deleted from `modules`. */
export interface Snapshot {
  modules: Map<string, ModuleInfo>;
  holdersOf: Edges;
  /** For each spare reference that sysfs explains, the modules that may own it. */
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

/** The names in the caller's order, except that those which hold or pin another come before it. */
export function inUnloadOrder(requested: ReadonlySet<string>, { holdersOf, pinsOf }: Snapshot): string[] {
  const ranks = new Map([...requested].map((name, index) => [name, index]));
  const rank = (name: string): number => ranks.get(name) ?? ranks.size;
  const before: Edges = (name) => [...pinsOf(name).flat(), ...holdersOf(name)].sort((a, b) => rank(a) - rank(b));
  return postOrder(requested, before).filter((name) => requested.has(name));
}
