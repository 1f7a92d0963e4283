import type { ModuleInfo } from '../kernel/proc-modules';
import type { DeleteModuleError } from '../syscall/errors';
import { O_NONBLOCK } from '../syscall/flags';
import type { Calls } from './calls';
import { type Graph, graphOf } from './order';
import { stateObstacle } from './plan';
import { isInTheWay } from './retry';
import { isKnownBusy, type System } from './system';

/** The option `dependencies`: removes what the job's modules depended on, where that is unused at its turn. */
export class Sweep {
  /** A dependency that stays is no failure. These are the refusals that say something else. */
  readonly errors: DeleteModuleError[] = [];
  readonly #named: ReadonlySet<string>;
  readonly #calls: Calls;
  readonly #system: System;
  readonly #candidates = new Set<string>();
  #graph: Graph | undefined;

  constructor(named: ReadonlySet<string>, calls: Calls, system: System) {
    this.#named = named;
    this.#calls = calls;
    this.#system = system;
  }

  /** Takes the list before anything goes, since afterwards nothing shows what a module depended on. */
  noteModules(modules: readonly ModuleInfo[]): void {
    this.#graph = graphOf(modules, { named: this.#named });
  }

  noteGone(name: string): void {
    for (const dependency of this.#graph?.dependenciesOf(name) ?? []) {
      // Its turn comes after its last holder's.
      this.#candidates.delete(dependency);
      if (!this.#named.has(dependency)) this.#candidates.add(dependency);
    }
  }

  /** Goes round until nothing more goes, as one dependency may pin another. */
  async run(): Promise<void> {
    const { unloaded } = this.#calls;
    for (let before = -1; before !== unloaded.size;) {
      before = unloaded.size;
      for (const name of this.#candidates) {
        if (unloaded.has(name) || !this.#looksUnused(name)) continue;
        this.#candidates.delete(name);
        const refusal = await this.#calls.remove(name, O_NONBLOCK);
        if (!refusal || refusal.code === 'ENOENT') this.noteGone(name);
        else if (!isInTheWay(refusal)) {
          this.errors.push(refusal);
          return;
        }
      }
    }
  }

  #looksUnused(name: string): boolean {
    const module = this.#graph?.byName.get(name);
    if (module && stateObstacle(module, false)) return false;
    if (isKnownBusy(this.#system, name)) return false;
    // The kernel does not care about interfaces, so those that cannot be read count against it.
    return this.#system.readLinks()?.every(({ up, carriers }) => !up || !carriers.includes(name)) ?? false;
  }
}
