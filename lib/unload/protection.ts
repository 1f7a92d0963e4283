// Refuses to unload a module if that would remove something that is protected. Disks that are in use are protected
// unless the `allowDiskLoss` option is set. The `protect` option adds idle disks, network interfaces that are or may be
// up, or both. An unload is also refused if /sys cannot be read well enough to find these.
import { selfReferenceOf } from '../kernel/self-references';
import { isLost } from '../resources/module-disks';
import type { Category, Group } from '../resources/module-resources';
import { DISKS_IN_USE, type Resource } from '../resources/types';
import { messagePrefix } from '../syscall/messages';
import type { JobState } from './job-state';
import type { UnloadOptions } from './options';
import { type ModuleProtectedError, protectedError } from './protected-error';
import { describeProtected } from './protected-message';
import type { System } from './system';
import type { Snapshot } from './snapshot';

const isInterface = ({ kind }: Resource): boolean => kind.endsWith('interface');

function without(resources: Resource[], others: Resource[]): Resource[] {
  const paths = new Set(others.map(({ path }) => path));
  return resources.filter(({ path }) => !paths.has(path));
}

/** The errors that a later read may no longer get. Anything else that is unreadable stays so. */
const SHORTAGES = ['EMFILE', 'ENFILE', 'ENOMEM'];

/**
 * Returns the groups of resources to scan for.
 *
 * If an open disk holds a reference to a module, the kernel refuses to unload that module. We need to find such a disk
 * only if `protect` must report it, or if `needsAll` is set because we cannot rely on the kernel's refusal.
 */
function groupsFor({ protect = [], allowDiskLoss }: UnloadOptions, needsAll: boolean): readonly Group[] {
  if (allowDiskLoss) return protect;
  return [...protect, needsAll || protect.length > 0 ? 'disks in use' : 'unguarded disks'];
}

export class Protection {
  /** The milliseconds that have been spent reading /sys since the last call of `forget`. */
  cost = 0;
  readonly #categories: readonly Category[];
  readonly #options: UnloadOptions;
  readonly #state: JobState;
  readonly #system: System;
  /** A cache of each module's protected disks and interfaces. It is cleared at the start of each round of the job. */
  readonly #found = new Map<string, Resource[]>();
  /**
   * The modules that have been scanned since `#found` was cleared. Those with nothing to protect are not in `#found`.
   */
  readonly #scanned = new Set<string>();
  /**
   * For each module, the interfaces that our own unloads have brought down, as unloading `bonding` does to the members
   * of a bond. The administrator left them up, so they stay protected in later rounds. An interface is taken off this
   * list if it is seen up again.
   */
  readonly #broughtDown = new Map<string, Resource[]>();
  /** The number of modules that we had unloaded when `#found` was last cleared. */
  #unloadedBefore = 0;

  constructor(options: UnloadOptions, state: JobState, system: System) {
    this.#categories = options.protect ?? [];
    this.#options = options;
    this.#state = state;
    this.#system = system;
  }

  /**
   * Scans /sys for the protected disks and interfaces of the given modules, and stores them in `#found`. A module is
   * scanned only once.
   */
  read(modules: readonly string[]): void {
    // With these options, we would override the kernel's refusal, unload other modules before it, or never get it.
    const { force, holders, dryRun } = this.#options;
    this.#scan(modules, groupsFor(this.#options, Boolean(force || holders || dryRun)));
  }

  #scan(modules: readonly string[], groups: readonly Group[]): void {
    const began = this.#system.now();
    const resourcesOf = this.#system.resourceReader();
    for (const module of modules.filter((one) => !this.#scanned.has(one))) {
      this.#scanned.add(module);
      const current = resourcesOf(module, groups).filter(({ idle }) => !idle);
      const stillDown = without(this.#broughtDown.get(module) ?? [], current);
      this.#broughtDown.set(module, stillDown);
      const found = [...current, ...stillDown];
      if (found.length > 0) this.#found.set(module, found);
    }
    this.cost += this.#system.now() - began;
  }

  /** Clears the cache, so that the next scan notices what was released during a wait or by one of our own unloads. */
  forget(): void {
    if (this.#state.unloaded.size > this.#unloadedBefore) {
      // Our unloads may have brought any of these interfaces down. The next scan drops those that are still up.
      for (const [module, found] of this.#found) this.#broughtDown.set(module, found.filter(isInterface));
    }
    this.#unloadedBefore = this.#state.unloaded.size;
    this.#found.clear();
    this.#scanned.clear();
    this.cost = 0;
  }

  /** True if none of the modules that have been scanned has anything to protect. */
  get foundNothing(): boolean {
    return this.#found.size === 0;
  }

  /** Returns whether the `protect` option forbids unloading these modules together, whether or not a disk is in use. */
  isForbiddenByOption(modules: readonly string[]): boolean {
    return this.#categories.length > 0 && this.#lossesOf(modules).some(({ kind }) => !DISKS_IN_USE.includes(kind));
  }

  /** Returns whether unloading these modules together would remove a disk that is or may be in use. */
  hasDiskInUse(modules: readonly string[]): boolean {
    return this.#lossesOf(modules).some(({ kind }) => DISKS_IN_USE.includes(kind));
  }

  /** Returns whether one of these modules cannot be checked, for a reason that will not go away by itself. */
  staysUnreadable(modules: readonly string[]): boolean {
    const isLasting = ({ kind, errorCode = '' }: Resource) => kind === 'unreadable' && !SHORTAGES.includes(errorCode);
    return this.#lossesOf(modules).some(isLasting);
  }

  /**
   * Returns an error if unloading the given modules would remove a protected disk or interface. This method uses the
   * cache in `#found`, and does not read /sys.
   *
   * @param name The requested module, which is named in the error's message.
   * @param modules All modules that the request would unload, including `name`.
   */
  refusalFor(name: string, modules: readonly string[], snapshot: Snapshot): ModuleProtectedError | undefined {
    const lostWith = this.#lossesAmong(modules);
    const protectedModule = modules.find((module) => lostWith(module).length > 0);
    if (protectedModule === undefined) return undefined;

    const own = lostWith(protectedModule);
    const further = without(this.#lossesOf(modules), own);
    const message = messagePrefix(protectedModule, name) + describeProtected(own, further, this.#categories);
    const [holders, refCount] = [
      [...snapshot.holdersOf(protectedModule)],
      this.#system.readRefCount(protectedModule) ?? null,
    ];
    const listed = snapshot.modules.get(protectedModule);
    const selfReference = listed && selfReferenceOf(listed);
    return protectedError(message, { name: protectedModule, holders, refCount }, selfReference, [...own, ...further]);
  }

  /** Scans /sys again, and returns an error if unloading this one module would remove something protected. */
  refusalNow(module: string, isForced: boolean, snapshot: Snapshot): ModuleProtectedError | undefined {
    this.#found.delete(module);
    this.#scanned.delete(module);
    this.#scan([module], groupsFor(this.#options, isForced));
    return this.#found.has(module) ? this.refusalFor(module, [module], snapshot) : undefined;
  }

  #lossesOf(modules: readonly string[]): Resource[] {
    return modules.flatMap(this.#lossesAmong(modules));
  }

  /** Returns a function that lists what each of these modules would lose if all of them were unloaded. */
  #lossesAmong(modules: readonly string[]): (module: string) => Resource[] {
    const together = new Set(modules);
    const isUnloaded = (module: string): boolean => together.has(module) || this.#state.unloaded.has(module);
    return (module) => this.#found.get(module)?.filter((one) => isLost(one, isUnloaded)) ?? [];
  }
}
