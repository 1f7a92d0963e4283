// Pure functions of a module list, which a dry run and a real run share.
import type { ModuleInfo } from '../kernel/proc-modules';

export interface Rules {
  holders?: boolean | undefined;
  dependencies?: boolean | undefined;
  /** Foretell what a real run leaves for the kernel to decide. */
  dryRun?: boolean | undefined;
  /** What the caller named. Each gets its own turn, so none goes as a dependency. */
  named: ReadonlySet<string>;
  /** Whether force will work on the named modules. */
  force: boolean;
}

/** A module that the kernel would refuse, and how. */
export interface Obstacle {
  code: 'ENOSYS' | 'ENOENT' | 'EAGAIN' | 'EBUSY';
  name: string;
  module?: ModuleInfo;
}

/** The work for one named module. With an obstacle there is none. */
export interface Task {
  name: string;
  obstacle?: Obstacle;
  /** What must go, in order: the holders, then the module itself. */
  steps: string[];
  /** What may go afterwards, in order. */
  dependencies: string[];
}

/** `roots` and all that holds them, each after its holders. Skips what is in `seen`, and adds to it. */
function holdersFirst(
  roots: readonly string[],
  holdersOf: (name: string) => readonly string[],
  seen: Set<string>,
): string[] {
  const order: string[] = [];
  const stack: { name?: string; next: Iterator<string, undefined> }[] = [{ next: roots.values() }];
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const { value: holder } = top.next.next();
    if (holder === undefined) {
      stack.pop();
      if (top.name !== undefined) order.push(top.name);
    } else if (!seen.has(holder)) {
      seen.add(holder);
      stack.push({ name: holder, next: holdersOf(holder).values() });
    }
  }
  return order;
}

function append(lists: Map<string, string[]>, key: string, value: string): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

function dependenciesByHolder(modules: readonly ModuleInfo[]): Map<string, string[]> {
  const lists = new Map<string, string[]>();
  for (const { name, holders } of modules) for (const holder of holders) append(lists, holder, name);
  return lists;
}

/** The names with holders moved ahead of what they hold, and otherwise in the caller's order. */
export function orderNames(modules: readonly ModuleInfo[], named: ReadonlySet<string>): string[] {
  const dependencies = dependenciesByHolder(modules);
  const holders = new Map<string, string[]>();
  for (const holder of new Set([...named, ...dependencies.keys()])) {
    for (const held of dependencies.get(holder) ?? []) append(holders, held, holder);
  }
  return holdersFirst([...named], (name) => holders.get(name) ?? [], new Set()).filter((name) => named.has(name));
}

/** Why a module would stay once its holders are gone. Those may own its spare references. */
function ownObstacle(module: ModuleInfo, force: boolean): Obstacle | undefined {
  const { name, state, permanent, refCount, holders } = module;
  // Only a kernel that cannot unload keeps no count.
  if (refCount === null) return { code: 'ENOSYS', name, module };
  if (state !== 'live' || (permanent && !force)) return { code: 'EBUSY', name, module };
  if (refCount && holders.length === 0 && !force) return { code: 'EAGAIN', name, module };
  return undefined;
}

const isFinal = (obstacle: Obstacle): boolean => obstacle.code === 'EBUSY' && obstacle.module?.state === 'live';

/**
 * A task for each of `names`, in their order, on the footing that every task without an obstacle
 * succeeds. Takes time linear in modules plus dependencies, however many names there are.
 */
export function planUnload(modules: readonly ModuleInfo[], names: readonly string[], rules: Rules): Task[] {
  const byName = new Map(modules.map((module) => [module.name, module]));
  const dependenciesOf = dependenciesByHolder(modules);
  const holdersLeft = new Map(modules.map((module) => [module.name, module.holders.length]));
  const holdersOf = (name: string): string[] => byName.get(name)?.holders ?? [];
  const gone = new Set<string>();
  const judged = new Set<string>();
  const obstacles = new Map<string, Obstacle>();

  const obstacleOf = (module: ModuleInfo): Obstacle | undefined =>
    ownObstacle(module, rules.force && rules.named.has(module.name));

  /** The obstacle among a module and all that holds it. One that no wait can cure comes first. */
  function obstacleAbove(root: string): Obstacle | undefined {
    for (const name of holdersFirst([root], holdersOf, judged)) {
      const module = byName.get(name);
      const found = [module && obstacleOf(module), ...holdersOf(name).map((holder) => obstacles.get(holder))].filter(
        (obstacle) => obstacle !== undefined,
      );
      const worst = found.find(isFinal) ?? found[0];
      if (worst) obstacles.set(name, worst);
    }
    return obstacles.get(root);
  }

  function obstacleTo(name: string): Obstacle | undefined {
    const module = byName.get(name);
    if (module && rules.holders && holdersLeft.get(name)) return obstacleAbove(name);
    // With no holder to lose, the kernel's answer is better than ours.
    if (!rules.dryRun) return undefined;
    if (!module) return { code: 'ENOENT', name };
    const holders = module.holders.filter((holder) => !gone.has(holder));
    if (holders.length === 0) return obstacleOf(module);
    const refCount = module.refCount && module.refCount - (module.holders.length - holders.length);
    return { code: 'EAGAIN', name, module: { ...module, holders, refCount } };
  }

  /** A real run tries a dependency with spare references, which its holders may have owned. */
  function mayFollow(name: string): boolean {
    const module = byName.get(name);
    if (!module || gone.has(name) || rules.named.has(name) || obstacleOf(module)) return false;
    return !rules.dryRun || (module.refCount ?? 0) <= module.holders.length;
  }

  return names.map((name) => {
    const obstacle = obstacleTo(name);
    if (obstacle) return { name, obstacle, steps: [], dependencies: [] };
    const steps = holdersFirst([name], rules.holders ? holdersOf : () => [], gone);
    const queue = [...steps];
    for (const removed of queue) {
      for (const held of dependenciesOf.get(removed) ?? []) {
        const left = (holdersLeft.get(held) ?? 0) - 1;
        holdersLeft.set(held, left);
        if (left > 0 || !rules.dependencies || !mayFollow(held)) continue;
        gone.add(held);
        queue.push(held);
      }
    }
    return { name, steps, dependencies: queue.slice(steps.length) };
  });
}
