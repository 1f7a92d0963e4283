// The option `protect`: no module goes that would take a disk with it, or a link that is up or may be.
import { isLost } from '../resources/disks';
import type { Category } from '../resources/reader';
import type { Resource } from '../resources/types';
import { messagePrefix } from '../syscall/messages';
import type { JobState } from './job-state';
import { type ModuleProtectedError, protectedError } from './protected-error';
import { describeProtected } from './protected-message';
import type { System } from './system';
import type { Snapshot } from './snapshot';

const blocksUnload = ({ kind, idle }: Resource): boolean => !idle && kind !== 'input' && kind !== 'child device';

export class Protection {
  /** The milliseconds that reading has taken since the last wait. */
  cost = 0;
  readonly #categories: readonly Category[];
  readonly #state: JobState;
  readonly #system: System;
  /** It stands until a wait. So a link still counts when the job has taken it down, as a bond does its members. */
  readonly #found = new Map<string, Resource[]>();

  constructor(categories: readonly Category[], state: JobState, system: System) {
    this.#categories = categories;
    this.#state = state;
    this.#system = system;
  }

  /** Reads, in one look, those of the modules that have not been read since the last wait. */
  read(modules: readonly string[]): void {
    const began = this.#system.now();
    const resourcesOf = this.#system.resourceReader();
    for (const module of modules.filter((one) => !this.#found.has(one))) {
      this.#found.set(module, resourcesOf(module, this.#categories).filter(blocksUnload));
    }
    this.cost += this.#system.now() - began;
  }

  forget(): void {
    this.#found.clear();
    this.cost = 0;
  }

  /** Why a name must stay, by the last look. `modules` are all that would go for it. */
  refusalFor(name: string, modules: readonly string[], snapshot: Snapshot): ModuleProtectedError | undefined {
    const together = new Set(modules);
    const isUnloaded = (module: string): boolean => together.has(module) || this.#state.unloaded.has(module);
    const lostWith = (module: string): Resource[] =>
      this.#found.get(module)?.filter((one) => isLost(one, isUnloaded)) ?? [];
    const protectedModule = modules.find((module) => lostWith(module).length > 0);
    if (protectedModule === undefined) return undefined;

    const own = lostWith(protectedModule);
    const ownPaths = new Set(own.map(({ path }) => path));
    const further = modules.flatMap(lostWith).filter(({ path }) => !ownPaths.has(path));
    const message = messagePrefix(protectedModule, name) + describeProtected(own, further, this.#categories);
    const [holders, refCount] = [
      [...snapshot.holdersOf(protectedModule)],
      this.#system.readRefCount(protectedModule) ?? null,
    ];
    return protectedError(message, { name: protectedModule, holders, refCount }, [...own, ...further]);
  }

  /** Why a module must stay, by a new look. */
  refusalNow(module: string, snapshot: Snapshot): ModuleProtectedError | undefined {
    this.#found.delete(module);
    this.read([module]);
    return this.refusalFor(module, [module], snapshot);
  }
}
