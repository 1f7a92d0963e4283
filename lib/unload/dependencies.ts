// Implements the `dependencies` option. After a module has been unloaded, this option also unloads its idle
// dependencies.
//
// A reference count of 0 is not enough to prove that a module is idle, because disks, displays, input devices and
// network interfaces often hold no reference to their driver.
import { type Edges, postOrder, reversed } from '../base/graph';
import type { Resource } from '../resources/types';
import type { JobState } from './job-state';
import type { System } from './system';
import type { Snapshot } from './snapshot';

/**
 * Matches the modules that hold a firewall's tables and chains, and their core, x_tables. A chain's default policy
 * takes no reference and does not appear in sysfs. So a firewall that drops every packet can look idle, and unloading
 * one of these modules would open it.
 */
const FIREWALL = /^((nf|x|ip|ip6|arp)_tables|ebtables|(ip|ip6|arp|eb)table_\w+)$/;

/** The groups of resources that keep a dependency loaded. */
const IN_SERVICE = ['disks', 'interfaces', 'devices'] as const;

export class Dependencies {
  /** Modules that are still loaded, but may now be unused because a module that depended on them has been unloaded. */
  readonly freed = new Set<string>();
  readonly #state: JobState;
  readonly #system: System;
  readonly #holdersOf: Edges;
  readonly #dependenciesOf: Edges;
  /** The modules that `freedBy` has already visited, so that it does not visit them again. */
  readonly #visited = new Set<string>();
  /**
   * Each dependency's disks, interfaces and devices, as they were before anything was unloaded.
   *
   * We keep this record because our own unloads can make a working driver look idle. For example, unloading `bonding`
   * brings the bond's network adapters down. The record shows that they were up, so their driver is not mistaken for an
   * idle dependency.
   */
  readonly #resourcesAtStart: Map<string, Resource[]>;

  /**
   * @param snapshot The list of loaded modules. It must be taken before anything is unloaded, because the kernel shows
   *   a module's dependencies only while that module is loaded.
   * @param wanted The requested modules and, with the `holders` option, all modules that depend on them.
   */
  constructor(snapshot: Snapshot, wanted: readonly string[], state: JobState, system: System) {
    this.#state = state;
    this.#system = system;
    const modules = new Map(snapshot.modules);
    const candidates = [...modules.keys()].filter(
      (name) => !state.requested.has(name) && !modules.get(name)?.permanent && !FIREWALL.test(name),
    );
    this.#holdersOf = (name) => modules.get(name)?.holders ?? [];
    this.#dependenciesOf = reversed(candidates, this.#holdersOf);
    const reachable = postOrder(wanted.flatMap(this.#dependenciesOf), this.#dependenciesOf);
    const resourcesOf = system.resourceReader();
    this.#resourcesAtStart = new Map(reachable.map((name) => [name, resourcesOf(name, IN_SERVICE)]));
  }

  /** Records that a module was unloaded, and returns the dependencies that may now be unused. */
  freedBy(name: string): string[] {
    const { requested, unloaded } = this.#state;
    // Do not clean up after a module that was unloaded only to make way for another. For example, unloading `snd_pcm`
    // with the `holders` option first unloads `snd_hda_intel`. We leave the other dependencies of `snd_hda_intel`
    // loaded for now, so that we have removed as little as possible if `snd_pcm` fails to unload.
    if (!requested.has(name) && !this.freed.has(name)) return [];
    const newlyUnloaded = postOrder([name], this.#holdersOf, this.#visited).filter((one) => unloaded.has(one));
    const freed = newlyUnloaded.flatMap(this.#dependenciesOf).filter((one) => !unloaded.has(one));
    for (const one of newlyUnloaded) this.freed.delete(one);
    for (const one of freed) this.freed.add(one);
    return freed;
  }

  /** Returns true if the module has not been unloaded yet and its reference count is known to be 0. */
  isUnreferenced(name: string): boolean {
    return !this.#state.unloaded.has(name) && this.#system.readRefCount(name) === 0;
  }

  /** Returns true if sysfs shows that no disk, active network interface or other device needs the module. */
  isIdle(name: string): boolean {
    const { unloaded } = this.#state;
    // A device no longer matters if unloading another module has already removed it.
    const wasRemovedAlready = ({ removedWith }: Resource): boolean =>
      removedWith.some((module) => unloaded.has(module));
    const resources = [...(this.#resourcesAtStart.get(name) ?? []), ...this.#system.resourceReader()(name, IN_SERVICE)];
    return resources.every((one) => one.idle || wasRemovedAlready(one));
  }
}
