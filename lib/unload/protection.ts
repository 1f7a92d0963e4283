// Implements the `protect` option, which refuses to unload a module if that would remove a disk, or a network interface
// that is or may be up.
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
  /** The milliseconds that have been spent reading /sys since the last call of `forget`. */
  cost = 0;
  readonly #categories: readonly Category[];
  readonly #state: JobState;
  readonly #system: System;
  /**
   * A cache of each module's disks and active interfaces. It is cleared each time that the unload pauses to wait.
   *
   * It is deliberately not cleared after an unload. An interface that the administrator left up must stay protected,
   * even if one of our own unloads brings it down as a side effect.
   */
  readonly #found = new Map<string, Resource[]>();

  constructor(categories: readonly Category[], state: JobState, system: System) {
    this.#categories = categories;
    this.#state = state;
    this.#system = system;
  }

  /**
   * Scans /sys for the disks and active interfaces of the given modules, and stores them in `#found`. Modules that are
   * already in `#found` are not scanned again.
   */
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

  /**
   * Returns an error if unloading the given modules would remove a protected disk or interface. This method uses the
   * cache in `#found`, and does not read /sys.
   *
   * @param name The requested module, which is named in the error's message.
   * @param modules All modules that the request would unload, including `name`.
   */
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

  /** Scans /sys again, and returns an error if unloading this one module would remove something protected. */
  refusalNow(module: string, snapshot: Snapshot): ModuleProtectedError | undefined {
    this.#found.delete(module);
    this.read([module]);
    return this.refusalFor(module, [module], snapshot);
  }
}
