// Implements the `holders` option, which first unloads a module's holders: the modules that depend on it. Holders
// should be unloaded only if the requested module can then be unloaded too, so the work is planned in advance.
//
// As an example, take a request to unload snd_hda_codec, where lsmod shows this:
//
//   Module                 Used by
//   snd_hda_codec          2  snd_hda_codec_generic, snd_hda_intel
//   snd_hda_codec_generic  1
//   snd_hda_intel          0
//
// lsmod does not say who is using snd_hda_codec_generic, but sysfs suggests that it is snd_hda_intel (see
// kernel/pins.ts). A plan is made in three steps:
// 1. `unloadOrderFor` sorts the modules: snd_hda_intel, then snd_hda_codec_generic, and then snd_hda_codec.
// 2. `#obstacleAt` looks for a module that the kernel would refuse to unload. There is none here. But if a music player
//    had the sound card open, snd_hda_intel would be busy, and nothing would be unloaded.
// 3. `stepsUntilRecheck` shortens the plan to just snd_hda_intel. After that has been unloaded, a new plan is made,
//    which checks whether snd_hda_codec_generic has really become unused.
import { type Edges, postOrder } from '../base/graph';
import { hasNonHolderReferences, type ModuleInfo, nonHolderReferences, withoutHolders } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import { errnoFor } from './refusals';
import type { Snapshot } from './snapshot';

export interface PlanContext {
  bestEffort: boolean;
  /** Returns whether force may be used on a module now, and is expected to work. */
  willForce: (module: ModuleInfo) => boolean;
  /**
   * The modules that we have unloaded so far. If another program loads one of them again, we do not unload it twice.
   */
  unloaded: ReadonlySet<string>;
  /** Returns a module's current reference count, which may be newer than the count in the snapshot. */
  refCountOf: (name: string) => number | undefined;
}

export interface Plan {
  /** The modules to unload now without force, in order. */
  steps: string[];
  /** True if `steps` is only the first part of the work. The caller must carry it out and then ask for a new plan. */
  partial?: boolean;
  /**
   * The module that the kernel would refuse to unload, if there is one.
   *
   * Its `holders` and `refCount` are predicted values. For example, they do not count a dependent module that an
   * earlier step of the plan would unload.
   */
  obstacle?: ModuleInfo;
}

/** A module in a plan, together with the modules that must be unloaded before it. */
interface PlannedModule {
  name: string;
  holders: readonly string[];
  /** Modules that seem to hold a reference to this one, but are not among its `holders` (see kernel/pins.ts). */
  pinners: readonly string[];
}

/**
 * Plans how to unload each requested module. Carry out each plan before asking for the next one. A planner caches its
 * failures, so create a new one before you retry the modules.
 */
export class Planner {
  readonly #snapshot: Snapshot;
  readonly #context: PlanContext;
  /**
   * A cache of failed plans. The key is a requested module, and the value is the module that blocks it. Without this
   * cache, planning for a long list of modules would take quadratic time.
   */
  readonly #blocked = new Map<string, ModuleInfo>();

  constructor(snapshot: Snapshot, context: PlanContext) {
    this.#snapshot = snapshot;
    this.#context = context;
  }

  planFor(name: string): Plan {
    // If no other module has to be unloaded first, a failed attempt costs nothing. So just try, and let the kernel
    // decide.
    if (this.#holdersOf(name).length === 0) return { steps: [name] };
    const ordered = unloadOrderFor(name, (one) => this.#holdersOf(one), this.#snapshot);
    const { removable, obstacles } = this.#simulate(ordered);

    const blocker = this.#chooseBlocker(obstacles);
    // Cache the failure, so that later plans need not work it out again. The exception is a module that seems to be
    // busy because of another driver. We may unload that driver soon, which would make the cache entry wrong.
    const mayBecomeFree = blocker && this.#snapshot.pinsOf(blocker.name).length > 0;
    if (blocker && !mayBecomeFree) this.#blocked.set(name, blocker);
    if (blocker && !this.#context.bestEffort) return { steps: [], obstacle: blocker };

    const steps = stepsUntilRecheck(removable, ordered, this.#snapshot);
    // Normally the simulation either unloads the requested module or finds an obstacle. It can do neither if two
    // drivers each seem to be using the other. Mark the plan as partial in that case, so that the caller makes a new
    // plan instead of assuming success.
    const isUndecided = obstacles.length === 0 && !removable.includes(name);
    return { steps, partial: steps.length < removable.length || isUndecided, obstacle: blocker ?? obstacles[0] };
  }

  #holdersOf(name: string): readonly string[] {
    if (this.#blocked.has(name)) return [];
    return this.#snapshot.holdersOf(name).filter((holder) => !this.#context.unloaded.has(holder));
  }

  /**
   * Simulates unloading the modules in the given order. `removable` lists the modules that would be unloaded, and
   * `obstacles` lists those that the kernel would refuse. If a module is refused, the modules that it depends on are
   * never tried, so they are not in `removable`.
   */
  #simulate(ordered: PlannedModule[]): { removable: string[]; obstacles: ModuleInfo[] } {
    const removable = new Set<string>();
    const obstacles: ModuleInfo[] = [];
    for (const planned of ordered) {
      const obstacle = this.#obstacleAt(planned);
      if (obstacle) obstacles.push(obstacle);
      else if ([...planned.holders, ...planned.pinners].every((one) => removable.has(one))) removable.add(planned.name);
    }
    return { removable: [...removable], obstacles };
  }

  /**
   * Checks one step of a plan, assuming that all earlier steps have succeeded. Returns the step's module if the kernel
   * would refuse to unload it, and `undefined` otherwise.
   */
  #obstacleAt({ name, pinners }: PlannedModule): ModuleInfo | undefined {
    const seen = this.#snapshot.modules.get(name);
    const module = this.#blocked.get(name) ?? (seen && this.#stateWhenReached(seen, pinners));
    return module && errnoFor(module) !== 0 ? module : undefined;
  }

  /** Predicts the state of a module after all earlier steps of the unload plan have been carried out. */
  #stateWhenReached(module: ModuleInfo, pinners: readonly string[]): ModuleInfo {
    const { name, refCount } = module;
    const holders = this.#snapshot.holdersOf(name);
    const reloaded = holders.filter((holder) => this.#context.unloaded.has(holder));
    if (reloaded.length > 0 || refCount === null) return { ...module, holders: reloaded };
    // A module such as sctp holds references to itself, and unloading other modules does not release them.
    if (selfReferenceOf(module)) return withoutHolders(module);
    const pinsExplainAll = pinners.length > 0 && pinners.length >= nonHolderReferences(module);
    // The kernel does not say who holds each reference. If all of them could belong to modules that the plan unloads
    // first, we optimistically assume that they do, and predict that the count will drop to 0.
    const mayComeFree = holders.length > 0 || pinsExplainAll;
    return { ...module, holders: [], refCount: mayComeFree ? 0 : (this.#context.refCountOf(name) ?? refCount) };
  }

  /**
   * Given the modules that the kernel would refuse to unload, chooses the one to name in the error. It never chooses a
   * module that the `force` option is going to unload anyway.
   *
   * We prefer to name a module that has no exit function, or that keeps itself loaded. If we named a busy module
   * instead, the administrator might kill the processes that use it, only to find that the unload still fails.
   */
  #chooseBlocker(obstacles: ModuleInfo[]): ModuleInfo | undefined {
    const blockers = obstacles.filter((module) => errnoFor(module, this.#context.willForce(module)) !== 0);
    return blockers.find(({ permanent }) => permanent) ?? blockers.find(selfReferenceOf) ?? blockers[0];
  }
}

/**
 * Returns `root` and all modules that depend on it, in an order in which they can be unloaded.
 *
 * If module A uses module B, then A comes first. This covers ordinary dependencies, and also references that lsmod does
 * not show (see kernel/pins.ts). For example, a sound controller's driver uses the driver of its codec, so the
 * controller's driver comes first.
 */
function unloadOrderFor(root: string, holdersOf: Edges, { pinsOf }: Snapshot): PlannedModule[] {
  const tree = new Set(postOrder([root], holdersOf));
  const pinnersOf: Edges = (name) => pinsOf(name).flatMap((owners) => owners.find((one) => tree.has(one)) ?? []);
  const before: Edges = (name) => [...pinnersOf(name), ...holdersOf(name)];
  const acyclic = new Set<string>();
  return postOrder([root], before).map((name) => {
    // `pinnersOf` is based on guesses, so it can claim both that A must be unloaded before B, and that B must be
    // unloaded before A. No order satisfies such a cycle. Ignore the guesses for the modules in the cycle, and for the
    // modules that have to be unloaded after them.
    if (before(name).every((other) => acyclic.has(other))) acyclic.add(name);
    return { name, holders: holdersOf(name), pinners: acyclic.has(name) ? pinnersOf(name) : [] };
  });
}

/**
 * Shortens a plan so that it ends at the first step whose effect is uncertain.
 *
 * For example, we may expect that unloading a sound controller's driver will bring the reference count of the codec's
 * driver down to 0. That is only a guess, so the plan ends after the controller's driver. The caller then reads the
 * reference counts again and makes a new plan. This way, we notice a wrong guess before we unload any more modules.
 */
function stepsUntilRecheck(steps: string[], ordered: PlannedModule[], { modules }: Snapshot): string[] {
  const positions = new Map(steps.map((name, index) => [name, index]));
  let last = steps.length;
  for (const { name, holders, pinners } of ordered) {
    const module = modules.get(name);
    const owners = holders.length > 0 ? holders : pinners;
    if (!module || !hasNonHolderReferences(module) || owners.length === 0) continue;
    const lastOwner = Math.max(...owners.map((owner) => positions.get(owner) ?? Infinity));
    last = Math.min(last, lastOwner);
  }
  return steps.slice(0, last + 1);
}
