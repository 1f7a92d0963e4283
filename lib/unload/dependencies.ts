import { type Edges, postOrder, reversed } from '../base/graph';
import type { Cargo } from '../kernel/cargo';
import { hasSpareReferences } from '../kernel/proc-modules';
import type { System } from './system';
import type { View } from './view';

/** The option `dependencies`: which modules the job has freed, and which of those are shown to be idle. */
export class Dependencies {
  /** What was held by the names that are gone, by their holders, or by a dependency that is gone. */
  readonly freed = new Set<string>();
  readonly #named: ReadonlySet<string>;
  readonly #unloaded: ReadonlySet<string>;
  readonly #system: System;
  readonly #holdersOf: Edges;
  readonly #dependenciesOf: Edges;
  readonly #counted = new Set<string>();
  /** Cargo can vanish with a module that sysfs does not tie to it. No dry run foresees that, so it still counts. */
  readonly #cargoAtStart = new Map<string, Cargo[]>();

  /** Takes a view from before anything goes, since afterwards nothing shows what a module depended on. */
  constructor(view: View, named: ReadonlySet<string>, wanted: string[], unloaded: Set<string>, system: System) {
    const modules = new Map(view.modules);
    const mayFollow = [...modules.keys()].filter((name) => !named.has(name) && !modules.get(name)?.permanent);
    this.#named = named;
    this.#unloaded = unloaded;
    this.#system = system;
    this.#holdersOf = (name) => modules.get(name)?.holders ?? [];
    this.#dependenciesOf = reversed(mayFollow, this.#holdersOf);

    const going = new Set(wanted);
    for (const name of postOrder(mayFollow, this.#holdersOf)) {
      const module = modules.get(name);
      const fallsFree = module?.holders.length && module.holders.every((holder) => going.has(holder));
      if (named.has(name) || !fallsFree || hasSpareReferences(module)) continue;
      going.add(name);
      this.#cargoAtStart.set(name, system.readCargo(name));
    }
  }

  /** Notes that a module is gone, and gives what that has freed. A holder counts only once its name has gone too. */
  freedBy(name: string): string[] {
    if (!this.#named.has(name) && !this.freed.has(name)) return [];
    const gone = postOrder([name], this.#holdersOf, this.#counted).filter((one) => this.#unloaded.has(one));
    const freed = gone.flatMap(this.#dependenciesOf).filter((one) => !this.#unloaded.has(one));
    for (const one of gone) this.freed.delete(one);
    for (const one of freed) this.freed.add(one);
    return freed;
  }

  /** The burden of proof is ours: what cannot be read keeps a module. */
  isIdle(name: string): boolean {
    if (this.#unloaded.has(name) || this.#system.readRefCount(name) !== 0) return false;
    const cargo = [...(this.#cargoAtStart.get(name) ?? []), ...this.#system.readCargo(name)];
    const latest = new Map(cargo.map((one) => [one.path, one])).values();
    return [...latest].every(({ idle, carriers }) => idle || carriers.some((carrier) => this.#unloaded.has(carrier)));
  }
}
