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
}

/** A module, with those that must go before it. */
interface Turn {
  name: string;
  holders: readonly string[];
  pinners: readonly string[];
}

/** Plans for one name after another, each once the steps for the last have been tried. */
export class Planner {
  readonly #view: View;
  readonly #rules: Rules;
  /** The names that cannot finish, with their obstacles. Not looking above them again keeps a long list linear. */
  readonly #blocked = new Map<string, ModuleInfo>();

  constructor(view: View, rules: Rules) {
    this.#view = view;
    this.#rules = rules;
  }

  planFor(name: string): Plan {
    // With no holder to lose, the kernel's answer is better than ours.
    if (this.#holdersOf(name).length === 0) return { steps: [name] };
    const turns = turnsFor(name, (one) => this.#holdersOf(one), this.#view);
    const { canGo, obstacles } = this.#rehearse(turns);

    const lasting = this.#lastingOf(obstacles);
    // One that is pinned may yet come free in this round, when another name goes.
    if (lasting && this.#view.pinsOf(lasting.name).length === 0) this.#blocked.set(name, lasting);
    if (lasting && !this.#rules.bestEffort) return { steps: [], obstacle: lasting };

    const steps = certainPart(canGo, turns, this.#view);
    // Pins that go round in a circle can leave the name neither removed nor refused.
    const isUndecided = obstacles.length === 0 && !canGo.includes(name);
    return { steps, partial: steps.length < canGo.length || isUndecided, obstacle: lasting ?? obstacles[0] };
  }

  #holdersOf(name: string): readonly string[] {
    if (this.#blocked.has(name)) return [];
    return this.#view.holdersOf(name).filter((holder) => !this.#rules.unloaded.has(holder));
  }

  /** Goes through the turns on paper. A module can go if it is no obstacle, and all before it can go. */
  #rehearse(turns: Turn[]): { canGo: string[]; obstacles: ModuleInfo[] } {
    const canGo = new Set<string>();
    const obstacles: ModuleInfo[] = [];
    for (const turn of turns) {
      const obstacle = this.#obstacleAt(turn);
      if (obstacle) obstacles.push(obstacle);
      else if ([...turn.holders, ...turn.pinners].every((one) => canGo.has(one))) canGo.add(turn.name);
    }
    return { canGo: [...canGo], obstacles };
  }

  /** What the kernel would refuse at this turn, even with all earlier modules gone. */
  #obstacleAt({ name, pinners }: Turn): ModuleInfo | undefined {
    const seen = this.#view.modules.get(name);
    const module = this.#blocked.get(name) ?? (seen && this.#atItsTurn(seen, pinners));
    return module && errnoFor(module) !== 0 ? module : undefined;
  }

  /** A module once its holders are gone. They may own its spare references, and so may the drivers that pin it. */
  #atItsTurn(module: ModuleInfo, pinners: readonly string[]): ModuleInfo {
    const { name, refCount } = module;
    const holders = this.#view.holdersOf(name);
    const cameBack = holders.filter((holder) => this.#rules.unloaded.has(holder));
    if (cameBack.length > 0 || refCount === null) return { ...module, holders: cameBack };
    // No other module's unload releases the references that a module holds on itself.
    if (selfReferenceOf(module)) return { ...module, holders: [], refCount: nonHolderReferences(module) };
    const pinsExplainAll = pinners.length > 0 && pinners.length >= nonHolderReferences(module);
    const mayComeFree = holders.length > 0 || pinsExplainAll;
    return { ...module, holders: [], refCount: mayComeFree ? 0 : (this.#rules.countOf(name) ?? refCount) };
  }

  /** An obstacle that force will not remove. One that no wait can cure comes first. */
  #lastingOf(obstacles: ModuleInfo[]): ModuleInfo | undefined {
    const lasting = obstacles.filter((module) => errnoFor(module, this.#rules.willForce(module)) !== 0);
    return lasting.find(({ permanent }) => permanent) ?? lasting.find(selfReferenceOf) ?? lasting[0];
  }
}

/** A name and all above it, each after its holders and after those among them all that pin it. */
function turnsFor(root: string, holdersOf: Edges, { pinsOf }: View): Turn[] {
  const above = new Set(postOrder([root], holdersOf));
  const pinnersOf: Edges = (name) => pinsOf(name).flatMap((owners) => owners.find((one) => above.has(one)) ?? []);
  const before: Edges = (name) => [...pinnersOf(name), ...holdersOf(name)];
  const ordered = new Set<string>();
  return postOrder([root], before).map((name) => {
    // Pins that go round in a circle leave it unordered, and explain nothing.
    if (before(name).every((other) => ordered.has(other))) ordered.add(name);
    return { name, holders: holdersOf(name), pinners: ordered.has(name) ? pinnersOf(name) : [] };
  });
}

/**
 * The steps up to the first point where all that may own some module's spare references are gone. Its count then shows
 * whether they did, or whether it has a user and further holders would go in vain.
 */
function certainPart(steps: string[], turns: Turn[], { modules }: View): string[] {
  const positions = new Map(steps.map((name, index) => [name, index]));
  let last = steps.length;
  for (const { name, holders, pinners } of turns) {
    const module = modules.get(name);
    const owners = holders.length > 0 ? holders : pinners;
    if (!module || !hasNonHolderReferences(module) || owners.length === 0) continue;
    const lastOwner = Math.max(...owners.map((owner) => positions.get(owner) ?? Infinity));
    last = Math.min(last, lastOwner);
  }
  return steps.slice(0, last + 1);
}
