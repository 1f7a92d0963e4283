import type { ModuleInfo } from '../kernel/proc-modules';

/**
 * Returns the named modules and all modules that depend on them, directly or indirectly. Each module is followed by its
 * dependents, as in a printed tree. Names that are not loaded are skipped.
 */
export function withHolders(names: readonly string[], loaded: ModuleInfo[]): ModuleInfo[] {
  const unseen = new Map(loaded.map((module) => [module.name, module]));
  const tree: ModuleInfo[] = [];
  const stack = names.toReversed();
  for (let name = stack.pop(); name !== undefined; name = stack.pop()) {
    const module = unseen.get(name);
    if (!module) continue;
    unseen.delete(name);
    tree.push(module);
    stack.push(...module.holders.toReversed());
  }
  return tree;
}
