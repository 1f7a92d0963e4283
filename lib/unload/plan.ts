// Which holders may go for the sake of a name.
import { constants } from 'node:os';
import { type Edges, postOrder } from '../base/graph';
import { quote } from '../base/text';
import { hasSpareReferences, type ModuleInfo, spareReferences } from '../kernel/proc-modules';
import { diagnose } from '../syscall/diagnose';
import type { DeleteModuleError } from '../syscall/errors';
import type { View } from './view';

export interface Rules {
  bestEffort: boolean;
  /** Whether force may be used on a module now, and is expected to work. */
  willForce: (module: ModuleInfo) => boolean;
  /** What this job has removed. One that was loaded again is wanted by someone, and stays. */
  unloaded: ReadonlySet<string>;
  /** A module's count at this moment, which may be newer than the view. */
  countOf: (name: string) => number | undefined;
}

export interface Plan {
  /** What can go without force, in order. */
  steps: string[];
  /** The rest depends on what these steps show, and must be planned anew. */
  partial?: boolean;
  /** The module in the way, as the kernel would find it at its turn. */
  obstacle?: ModuleInfo;
  /** Some holder could go, but for the obstacle. */
  heldBack?: boolean;
}

/** What the kernel answers for a module in this state, by its own order of checks. */
export function errnoFor(module: ModuleInfo | undefined, force = false): number {
  const { ENOENT, ENOSYS, EAGAIN, EBUSY } = constants.errno;
  if (!module) return ENOENT;
  // Only a kernel that cannot unload keeps no count.
  if (module.refCount === null) return ENOSYS;
  if (module.holders.length > 0) return EAGAIN;
  if (module.state !== 'live') return EBUSY;
  if (force) return 0;
  if (module.permanent) return EBUSY;
  return module.refCount > 0 ? EAGAIN : 0;
}

/** Gives a function that plans for one name after another, each once the steps for the last have been tried. */
export function planner(view: View, { bestEffort, willForce, unloaded, countOf }: Rules): (name: string) => Plan {
  /** The names that cannot finish, with their obstacles. Not looking above them again keeps a long list linear. */
  const blocked = new Map<string, ModuleInfo>();
  const holdersOf: Edges = (name) => (blocked.has(name) ? [] : view.holdersOf(name).filter((h) => !unloaded.has(h)));

  /** A module once its holders are gone. They may own its spare references, and so may the drivers that pin it. */
  function atItsTurn(module: ModuleInfo, pinners: readonly string[]): ModuleInfo {
    const { name, refCount } = module;
    const holders = view.holdersOf(name);
    const cameBack = holders.filter((holder) => unloaded.has(holder));
    if (cameBack.length > 0 || refCount === null) return { ...module, holders: cameBack };
    const isExplained = holders.length > 0 || (pinners.length > 0 && pinners.length >= spareReferences(module));
    return { ...module, holders: [], refCount: isExplained ? 0 : (countOf(name) ?? refCount) };
  }

  return (root) => {
    // With no holder to lose, the kernel's answer is better than ours.
    if (holdersOf(root).length === 0) return { steps: [root] };
    const above = new Set(postOrder([root], holdersOf));
    const pinnersOf: Edges = (name) => view.pinsOf(name).flatMap((pin) => pin.find((one) => above.has(one)) ?? []);
    const before: Edges = (name) => [...pinnersOf(name), ...holdersOf(name)];
    const ordered = new Set<string>();
    /** The steps, each with the number of steps up to it. */
    const free = new Map<string, number>();
    const goneAfter = (names: readonly string[]) => names.reduce((n, one) => Math.max(n, free.get(one) ?? Infinity), 0);
    const obstacles: ModuleInfo[] = [];
    let sure = Infinity;
    for (const name of postOrder([root], before)) {
      // Pins that go round in a circle leave it unordered, and explain nothing.
      if (before(name).every((other) => ordered.has(other))) ordered.add(name);
      const pinners = ordered.has(name) ? pinnersOf(name) : [];
      const [afterHolders, afterPinners] = [goneAfter(holdersOf(name)), goneAfter(pinners)];
      const seen = view.modules.get(name);
      const module = blocked.get(name) ?? (seen && atItsTurn(seen, pinners));
      if (module && errnoFor(module) !== 0) obstacles.push(module);
      else if (afterHolders + afterPinners < Infinity) free.set(name, free.size + 1);
      // Once these are gone, it shows whether its spare references were a user's.
      if (seen && hasSpareReferences(seen)) sure = Math.min(sure, afterHolders || afterPinners || sure);
    }

    const lasting = obstacles.filter((module) => errnoFor(module, willForce(module)) !== 0);
    // One that no wait can cure comes first.
    const obstacle = lasting.find(({ permanent }) => permanent) ?? lasting[0];
    if (obstacle && view.pinsOf(obstacle.name).length === 0) blocked.set(root, obstacle);
    if (obstacle && !bestEffort) return { steps: [], obstacle, heldBack: free.size > 0 };
    const partial = sure < free.size || (obstacles.length === 0 && !free.has(root));
    return { steps: [...free.keys()].slice(0, sure), partial, obstacle: obstacle ?? obstacles[0] };
  };
}

/** The error that the kernel would give for a plan's obstacle. */
export function refusalFor(name: string, obstacle: ModuleInfo, flags: number, heldBack = false): DeleteModuleError {
  const error = diagnose(errnoFor(obstacle), obstacle.name, flags, obstacle);
  if (obstacle.name !== name) error.message += ` (it holds ${quote(name)})`;
  if (heldBack && error.code === 'EAGAIN') {
    error.message += '. If another holder owns the reference, bestEffort (--best-effort) removes that one first';
  }
  return error;
}
