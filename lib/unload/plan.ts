// The option `holders`: which modules may go for the sake of a name. A plan answers three questions, each in a function
// of its own. In this example `snd_hda_intel` pins the codec's driver, which so has one spare reference:
//
//   snd  <- held by -  snd_hda_codec  <- held by -  snd_hda_codec_generic, snd_hda_intel
//
// In what order (`turnsFor`)? snd_hda_intel, snd_hda_codec_generic, snd_hda_codec, snd.
// What is in the way (`#obstacleAt`)? Nothing, since the pin explains that reference. If a player had the card open,
// snd_hda_intel would be, and no step would be taken.
// How far is it certain (`certainPart`)? As far as snd_hda_intel. Only once that has gone does the count show whether
// the reference was really its own, so the rest is planned anew.
import { type Edges, postOrder } from '../base/graph';
import { hasNonHolderReferences, type ModuleInfo, nonHolderReferences } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import { errnoFor } from './refusals';
import type { Snapshot } from './snapshot';

export interface PlanContext {
  bestEffort: boolean;
  /** Whether force may be used on a module now, and is expected to work. */
  willForce: (module: ModuleInfo) => boolean;
  /** What this job has removed. One that was loaded again is wanted by someone, and stays. */
  unloaded: ReadonlySet<string>;
  /** A module's count at this moment, which may be newer than the view. */
  refCountOf: (name: string) => number | undefined;
}

export interface Plan {
  /** What can go without force, in order. */
  steps: string[];
  /** The rest depends on what these steps show, and must be planned anew. */
  partial?: boolean;
  /** The module in the way, as the kernel would find it at its turn. */
  obstacle?: ModuleInfo;
}

/** A module, with those that must go before it. */
interface PlannedModule {
  name: string;
  holders: readonly string[];
  pinners: readonly string[];
}

/** Plans for one name after another, each once the steps for the last have been tried. */
export class Planner {
  readonly #snapshot: Snapshot;
  readonly #context: PlanContext;
  /** The names that cannot finish, with their obstacles. Not looking above them again keeps a long list linear. */
  readonly #blocked = new Map<string, ModuleInfo>();

  constructor(snapshot: Snapshot, context: PlanContext) {
    this.#snapshot = snapshot;
    this.#context = context;
  }

  planFor(name: string): Plan {
    // With no holder to lose, the kernel's answer is better than ours.
    if (this.#holdersOf(name).length === 0) return { steps: [name] };
    const ordered = unloadOrderFor(name, (one) => this.#holdersOf(one), this.#snapshot);
    const { unloadable, obstacles } = this.#simulate(ordered);

    const blocker = this.#chooseBlocker(obstacles);
    // One that is pinned may yet come free in this round, when another name goes.
    if (blocker && this.#snapshot.pinsOf(blocker.name).length === 0) this.#blocked.set(name, blocker);
    if (blocker && !this.#context.bestEffort) return { steps: [], obstacle: blocker };

    const steps = stepsUntilRecheck(unloadable, ordered, this.#snapshot);
    // Pins that go round in a circle can leave the name neither removed nor refused.
    const isUndecided = obstacles.length === 0 && !unloadable.includes(name);
    return { steps, partial: steps.length < unloadable.length || isUndecided, obstacle: blocker ?? obstacles[0] };
  }

  #holdersOf(name: string): readonly string[] {
    if (this.#blocked.has(name)) return [];
    return this.#snapshot.holdersOf(name).filter((holder) => !this.#context.unloaded.has(holder));
  }

  /** Goes through the turns on paper. A module can go if it is no obstacle, and all before it can go. */
  #simulate(ordered: PlannedModule[]): { unloadable: string[]; obstacles: ModuleInfo[] } {
    const unloadable = new Set<string>();
    const obstacles: ModuleInfo[] = [];
    for (const planned of ordered) {
      const obstacle = this.#obstacleAt(planned);
      if (obstacle) obstacles.push(obstacle);
      else if ([...planned.holders, ...planned.pinners].every((one) => unloadable.has(one)))
        unloadable.add(planned.name);
    }
    return { unloadable: [...unloadable], obstacles };
  }

  /** What the kernel would refuse at this turn, even with all earlier modules gone. */
  #obstacleAt({ name, pinners }: PlannedModule): ModuleInfo | undefined {
    const seen = this.#snapshot.modules.get(name);
    const module = this.#blocked.get(name) ?? (seen && this.#stateWhenReached(seen, pinners));
    return module && errnoFor(module) !== 0 ? module : undefined;
  }

  /** A module once its holders are gone. They may own its spare references, and so may the drivers that pin it. */
  #stateWhenReached(module: ModuleInfo, pinners: readonly string[]): ModuleInfo {
    const { name, refCount } = module;
    const holders = this.#snapshot.holdersOf(name);
    const reloaded = holders.filter((holder) => this.#context.unloaded.has(holder));
    if (reloaded.length > 0 || refCount === null) return { ...module, holders: reloaded };
    // No other module's unload releases the references that a module holds on itself.
    if (selfReferenceOf(module)) return { ...module, holders: [], refCount: nonHolderReferences(module) };
    const pinsExplainAll = pinners.length > 0 && pinners.length >= nonHolderReferences(module);
    const mayComeFree = holders.length > 0 || pinsExplainAll;
    return { ...module, holders: [], refCount: mayComeFree ? 0 : (this.#context.refCountOf(name) ?? refCount) };
  }

  /** An obstacle that force will not remove. One that no wait can cure comes first. */
  #chooseBlocker(obstacles: ModuleInfo[]): ModuleInfo | undefined {
    const blockers = obstacles.filter((module) => errnoFor(module, this.#context.willForce(module)) !== 0);
    return blockers.find(({ permanent }) => permanent) ?? blockers.find(selfReferenceOf) ?? blockers[0];
  }
}

/** A name and all above it, each after its holders and after those among them all that pin it. */
function unloadOrderFor(root: string, holdersOf: Edges, { pinsOf }: Snapshot): PlannedModule[] {
  const tree = new Set(postOrder([root], holdersOf));
  const pinnersOf: Edges = (name) => pinsOf(name).flatMap((owners) => owners.find((one) => tree.has(one)) ?? []);
  const before: Edges = (name) => [...pinnersOf(name), ...holdersOf(name)];
  const acyclic = new Set<string>();
  return postOrder([root], before).map((name) => {
    // Pins that go round in a circle leave it unordered, and explain nothing.
    if (before(name).every((other) => acyclic.has(other))) acyclic.add(name);
    return { name, holders: holdersOf(name), pinners: acyclic.has(name) ? pinnersOf(name) : [] };
  });
}

/**
 * The steps up to the first point where all that may own some module's spare references are gone. Its count then shows
 * whether they did, or whether it has a user and further holders would go in vain.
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
