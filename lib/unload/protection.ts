// The option `protect`: no module goes that would take a disk with it, or a link that is up or may be.
import { isLost } from '../resources/disks';
import type { Category } from '../resources/reader';
import type { Resource } from '../resources/types';
import { messagePrefix } from '../syscall/messages';
import type { Ledger } from './ledger';
import { type ModuleProtectedError, protectedError } from './protected-error';
import { describeProtected } from './protected-words';
import type { System } from './system';
import type { View } from './view';

const keepsItsModule = ({ kind, idle }: Resource): boolean => !idle && kind !== 'input' && kind !== 'child device';

export class Protection {
  /** The milliseconds that reading has taken since the last wait. */
  cost = 0;
  readonly #categories: readonly Category[];
  readonly #ledger: Ledger;
  readonly #system: System;
  /** It stands until a wait. So a link still counts when the job has taken it down, as a bond does its members. */
  readonly #found = new Map<string, Resource[]>();

  constructor(categories: readonly Category[], ledger: Ledger, system: System) {
    this.#categories = categories;
    this.#ledger = ledger;
    this.#system = system;
  }

  /** Reads, in one look, those of the modules that have not been read since the last wait. */
  look(modules: readonly string[]): void {
    const began = this.#system.now();
    const resourcesOf = this.#system.resourceReader();
    for (const module of modules.filter((one) => !this.#found.has(one))) {
      this.#found.set(module, resourcesOf(module, this.#categories).filter(keepsItsModule));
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
    const lostWith = (module: string): Resource[] => this.#found.get(module)?.filter((one) => isLost(one, goes)) ?? [];
    const kept = modules.find((module) => lostWith(module).length > 0);
    if (kept === undefined) return undefined;

    const own = lostWith(kept);
    const told = new Set(own.map(({ path }) => path));
    const further = modules.flatMap(lostWith).filter(({ path }) => !told.has(path));
    const message = messagePrefix(kept, name) + describeProtected(own, further, this.#categories);
    const [holders, refCount] = [[...view.holdersOf(kept)], this.#system.readRefCount(kept) ?? null];
    return protectedError(message, { name: kept, holders, refCount }, [...own, ...further]);
  }

  /** Why a module must stay, by a new look. */
  refusalNow(module: string, view: View): ModuleProtectedError | undefined {
    this.#found.delete(module);
    this.look([module]);
    return this.refusalFor(module, [module], view);
  }
}
