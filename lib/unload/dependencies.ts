// The option `dependencies`: which modules the job has freed, and which of those are shown to be idle. A count of 0
// does not show that, since a module's cargo (the disks, input devices and interfaces that go with it) takes no reference.
import { type Edges, postOrder, reversed } from '../base/graph';
import type { Resource } from '../resources/types';
import type { JobState } from './job-state';
import type { System } from './system';
import type { Snapshot } from './snapshot';

export class Dependencies {
  /** What was held by the names that are gone, by their holders, or by a dependency that is gone. */
  readonly freed = new Set<string>();
  readonly #state: JobState;
  readonly #system: System;
  readonly #holdersOf: Edges;
  readonly #dependenciesOf: Edges;
  /** The modules that `freedBy` has been through. */
  readonly #counted = new Set<string>();
  /** A link can go down or vanish with a module that sysfs does not tie to it. No dry run foresees that, so it counts. */
  readonly #resourcesAtStart: Map<string, Resource[]>;

  /**
   * @param view From before anything goes, since afterwards nothing shows what a module depended on.
   * @param wanted The names, and with `holders` all above them.
   */
  constructor(snapshot: Snapshot, wanted: readonly string[], state: JobState, system: System) {
    this.#state = state;
    this.#system = system;
    const modules = new Map(snapshot.modules);
    const candidates = [...modules.keys()].filter(
      (name) => !state.requested.has(name) && !modules.get(name)?.permanent,
    );
    this.#holdersOf = (name) => modules.get(name)?.holders ?? [];
    this.#dependenciesOf = reversed(candidates, this.#holdersOf);
    const reachable = postOrder(wanted.flatMap(this.#dependenciesOf), this.#dependenciesOf);
    const resourcesOf = system.resourceReader();
    this.#resourcesAtStart = new Map(reachable.map((name) => [name, resourcesOf(name)]));
  }

  /** Notes that a module is gone, and gives what that has freed. A holder counts only once its name has gone too. */
  freedBy(name: string): string[] {
    const { requested, unloaded } = this.#state;
    if (!requested.has(name) && !this.freed.has(name)) return [];
    const newlyUnloaded = postOrder([name], this.#holdersOf, this.#counted).filter((one) => unloaded.has(one));
    const freed = newlyUnloaded.flatMap(this.#dependenciesOf).filter((one) => !unloaded.has(one));
    for (const one of newlyUnloaded) this.freed.delete(one);
    for (const one of freed) this.freed.add(one);
    return freed;
  }

  /** Whether this job has yet to unload the module, and its reference count is known to be 0. */
  isUnreferenced(name: string): boolean {
    return !this.#state.unloaded.has(name) && this.#system.readRefCount(name) === 0;
  }

  /** The burden of proof is ours: cargo that cannot be read keeps a module. */
  isIdle(name: string): boolean {
    const { unloaded } = this.#state;
    const wasRemovedAlready = ({ removedWith }: Resource): boolean =>
      removedWith.some((module) => unloaded.has(module));
    const resources = [...(this.#resourcesAtStart.get(name) ?? []), ...this.#system.resourceReader()(name)];
    return resources.every((one) => one.idle || wasRemovedAlready(one));
  }
}
