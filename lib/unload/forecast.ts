// What a dry run says: pure functions, linear in modules plus dependencies.
import { postOrder, reversed } from '../base/graph';
import type { Link } from '../explain/readers/links';
import { hasSpareReferences, type ModuleInfo } from '../kernel/proc-modules';
import { graphOf, orderNames } from './order';
import { planner, type Rules, stateObstacle, type Task } from './plan';

export interface ForecastRules extends Rules {
  /** The interfaces that are up. Without this list, no dependency goes. */
  liveLinks?: readonly Link[] | undefined;
}

export interface Forecast {
  tasks: Task[];
  /** What is expected to go, in order. */
  unloaded: string[];
  /** What else could go, depending on who owns the spare references. */
  mayUnload: string[];
}

/** Takes a spare reference for a user's, unless the plan says otherwise. */
function expected(modules: readonly ModuleInfo[], rules: ForecastRules): Pick<Forecast, 'tasks' | 'unloaded'> {
  const { byName, holdersOf, dependenciesOf } = graphOf(modules, { named: rules.named });
  const links = new Map(rules.liveLinks?.map(({ name, carriers }) => [name, carriers]));
  const linksOf = reversed(links.keys(), (link) => links.get(link) ?? []);
  const ties = new Map(modules.map(({ name }) => [name, holdersOf(name).length + linksOf(name).length]));
  const gone = new Set<string>();
  const freed: string[] = [];

  /** Takes away what tied other modules down: this one as their holder, and the interfaces that go with it. */
  function noteGone(name: string): void {
    const fellowCarriers = linksOf(name).flatMap((link) => {
      const carriers = links.get(link) ?? [];
      links.delete(link);
      return carriers;
    });
    for (const other of [...dependenciesOf(name), ...fellowCarriers]) {
      const left = (ties.get(other) ?? 0) - 1;
      ties.set(other, left);
      if (left === 0 && holdersOf(other).length > 0) freed.push(other);
    }
  }

  function sweep(): void {
    for (const name of freed) {
      const module = byName.get(name);
      const isIdle = module && !stateObstacle(module, false) && !hasSpareReferences(module);
      const isOurs = !gone.has(name) && !rules.named.has(name);
      if (!isIdle || !isOurs) continue;
      gone.add(name);
      noteGone(name);
    }
    freed.length = 0;
  }

  const plan = planner(modules, { ...rules, dryRun: true }, gone);
  const tasks = orderNames(modules, rules).map((name) => {
    const task = plan(name);
    task.steps.forEach(noteGone);
    if (rules.liveLinks && !task.obstacle) sweep();
    return task;
  });
  return { tasks, unloaded: [...gone] };
}

/** All that a run would remove if every spare reference went away, in whatever order. */
function possible(modules: readonly ModuleInfo[], rules: ForecastRules): string[] {
  const { named, holders, force = false, bestEffort, liveLinks } = rules;
  const { byName, holdersOf, before } = graphOf(modules, rules);
  const topDown = postOrder(byName.keys(), holdersOf);

  function fromTheTop(mayGo: (name: string) => boolean): Set<string> {
    const gone = new Set<string>();
    for (const name of topDown) if (mayGo(name) && holdersOf(name).every((holder) => gone.has(holder))) gone.add(name);
    return gone;
  }

  const removable = fromTheTop((name) => {
    const module = byName.get(name);
    return module !== undefined && !stateObstacle(module, force && named.has(name));
  });
  const hopeful = [...named].filter((name) => removable.has(name) || bestEffort);
  const wanted = new Set(holders ? postOrder(hopeful, before) : hopeful);
  const lasting = liveLinks?.filter(({ stacked, carriers }) => !stacked && !carriers.some((name) => wanted.has(name)));
  const carrying = new Set(lasting?.flatMap((link) => link.carriers));
  const isDependency = (name: string): boolean => liveLinks !== undefined && holdersOf(name).length > 0;
  const mayFollow = (name: string): boolean => isDependency(name) && !carrying.has(name);
  return [...fromTheTop((name) => removable.has(name) && (wanted.has(name) || mayFollow(name)))];
}

export function forecast(modules: readonly ModuleInfo[], rules: ForecastRules): Forecast {
  const { tasks, unloaded } = expected(modules, rules);
  const certain = new Set(unloaded);
  // On a quiet system, no reference goes away unless a module does.
  const mayUnload = unloaded.length > 0 ? possible(modules, rules).filter((name) => !certain.has(name)) : [];
  return { tasks, unloaded, mayUnload };
}
