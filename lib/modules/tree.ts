import type { ModuleInfo } from '../kernel/proc-modules';

/** Those of the modules that are loaded, and all above them, in the order in which a tree is printed. */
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
