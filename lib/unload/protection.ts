// The option `protect`: no module goes that would take a disk with it, or a link that is up or may be.
import { isLost } from '../cargo/disks';
import type { Part } from '../cargo/reader';
import type { Cargo } from '../cargo/types';
import type { Ledger } from './ledger';
import { type ModuleProtectedError, protectedError } from './protected-error';
import type { System } from './system';
import type { View } from './view';

const keepsItsModule = ({ kind, idle }: Cargo): boolean => !idle && kind !== 'input' && kind !== 'driven';

export class Protection {
  /** The milliseconds that reading has taken since the last wait. */
  cost = 0;
  readonly #parts: readonly Part[];
  readonly #ledger: Ledger;
  readonly #system: System;
  /** It stands until a wait. So a link still counts when the job has taken it down, as a bond does its members. */
  readonly #found = new Map<string, Cargo[]>();

  constructor(parts: readonly Part[], ledger: Ledger, system: System) {
    this.#parts = parts;
    this.#ledger = ledger;
    this.#system = system;
  }

  /** Reads, in one look, those of the modules that have not been read since the last wait. */
  look(modules: readonly string[]): void {
    const began = this.#system.now();
    const cargoOf = this.#system.cargoReader();
    for (const module of modules.filter((one) => !this.#found.has(one))) {
      this.#found.set(module, cargoOf(module, this.#parts).filter(keepsItsModule));
    }
    this.cost += this.#system.now() - began;
  }

  forget(): void {
    this.#found.clear();
    this.cost = 0;
  }

  /** Why a name must stay, by the last look. `modules` are all that would go for it. */
  refusalFor(name: string, modules: readonly string[], view: View): ModuleProtectedError | undefined {
    const together = new Set(modules);
    const goes = (module: string): boolean => together.has(module) || this.#ledger.unloaded.has(module);
    for (const module of modules) {
      const cargo = this.#found.get(module)?.filter((one) => isLost(one, goes)) ?? [];
      if (cargo.length === 0) continue;
      const [holders, refCount] = [[...view.holdersOf(module)], this.#system.readRefCount(module) ?? null];
      return protectedError({ name: module, holders, refCount }, cargo, name);
    }
    return undefined;
  }

  /** Why a module must stay, by a new look. */
  refusalNow(module: string, view: View): ModuleProtectedError | undefined {
    this.#found.delete(module);
    this.look([module]);
    return this.refusalFor(module, [module], view);
  }
}
