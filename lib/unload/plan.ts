// A pure function of the module list and the evidence, which a dry run and a real run share.
import { postOrder } from '../base/graph';
import type { ModuleInfo } from '../kernel/proc-modules';
import { graphOf, type Request } from './order';

export interface Rules extends Request {
  bestEffort?: boolean | undefined;
  /** Foretell what a real run leaves for the kernel to decide. */
  dryRun?: boolean | undefined;
}

/** A module that the kernel would refuse, and how. */
export interface Obstacle {
  code: 'ENOSYS' | 'ENOENT' | 'EAGAIN' | 'EBUSY';
  name: string;
  module?: ModuleInfo;
}

/** The work for one named module. */
export interface Task {
  name: string;
  /** What to remove, in order: the holders, then the module itself. With an obstacle, only `bestEffort` has steps. */
  steps: string[];
  obstacle?: Obstacle;
  /** The obstacle is a reference, and there is a holder that could go and may own it. */
  effortMayHelp?: boolean;
}

/** Why a module would stay even without references. */
export function stateObstacle(module: ModuleInfo, force: boolean): Obstacle | undefined {
  const { name, state, permanent, refCount } = module;
  // Only a kernel that cannot unload keeps no count.
  if (refCount === null) return { code: 'ENOSYS', name, module };
  const needsForce = permanent && !force;
  return state !== 'live' || needsForce ? { code: 'EBUSY', name, module } : undefined;
}

const isFinal = (obstacle: Obstacle): boolean => obstacle.code === 'EBUSY' && obstacle.module?.state === 'live';

/**
 * Gives the task for one name after another, on the footing that all steps so far succeed. Takes
 * time linear in modules plus dependencies, however many names there are.
 *
 * @param gone What is taken to be unloaded by now. Each task's steps are added to it.
 */
export function planner(
  modules: readonly ModuleInfo[],
  rules: Rules,
  gone = new Set<string>(),
): (name: string) => Task {
  const { byName, pinnersOf, before } = graphOf(modules, rules);
  const judged = new Set<string>();
  const walked = new Set<string>();
  const obstacles = new Map<string, Obstacle>();
  const withFreeHolder = new Set<string>();

  /** Why a module would stay once its holders are gone. Those may own its spare references. */
  function ownObstacle(module: ModuleInfo, pinnersGo: boolean): Obstacle | undefined {
    const { name, refCount, holders } = module;
    const force = Boolean(rules.force) && rules.named.has(name);
    const hasLikelyOwner = holders.length > 0 || (pinnersGo && pinnersOf(name).length > 0);
    const isPinned = Boolean(refCount) && !hasLikelyOwner;
    return stateObstacle(module, force) ?? (isPinned && !force ? { code: 'EAGAIN', name, module } : undefined);
  }

  /** The obstacle among a module and all that must go before it. One that no wait can cure comes first. */
  function obstacleAbove(root: string): Obstacle | undefined {
    for (const name of postOrder([root], before, judged)) {
      const module = byName.get(name);
      const above = before(name).filter((other) => !gone.has(other));
      const found = [module && ownObstacle(module, true), ...above.map((other) => obstacles.get(other))].filter(
        (obstacle) => obstacle !== undefined,
      );
      const worst = found.find(isFinal) ?? found[0];
      if (worst) obstacles.set(name, worst);
      if (above.some((other) => !obstacles.has(other) || withFreeHolder.has(other))) withFreeHolder.add(name);
    }
    return obstacles.get(root);
  }

  /** What the kernel is expected to say to a call for this module alone. */
  function expectedObstacle(name: string): Obstacle | undefined {
    const module = byName.get(name);
    if (!module) return { code: 'ENOENT', name };
    const holders = module.holders.filter((holder) => !gone.has(holder));
    if (holders.length === 0)
      return ownObstacle(
        module,
        pinnersOf(name).every((pinner) => gone.has(pinner)),
      );
    const refCount = module.refCount && module.refCount - (module.holders.length - holders.length);
    return { code: 'EAGAIN', name, module: { ...module, holders, refCount } };
  }

  function taskFor(name: string): Task {
    if (gone.has(name)) return { name, steps: [] };
    if (!rules.holders || before(name).every((other) => gone.has(other))) {
      // With no holder to lose, the kernel's answer is better than ours.
      const obstacle = rules.dryRun ? expectedObstacle(name) : undefined;
      return obstacle ? { name, obstacle, steps: [] } : { name, steps: [name] };
    }
    const obstacle = obstacleAbove(name);
    if (obstacle && !rules.bestEffort) {
      return { name, obstacle, steps: [], effortMayHelp: obstacle.code === 'EAGAIN' && withFreeHolder.has(name) };
    }
    const steps = postOrder([name], before, walked).filter((step) => !obstacles.has(step) && !gone.has(step));
    return { name, steps, ...(obstacle && { obstacle }) };
  }

  return (name) => {
    const task = taskFor(name);
    for (const step of task.steps) gone.add(step);
    return task;
  };
}
