// Unloads modules on behalf of the main loop in job.ts. `removeWithoutForce` tries all requested modules normally, and
// `forceOneOf` forces a single module. With the `dependencies` option, both also unload any dependencies that become
// idle.
import { ignoringErrors } from '../base/files';
import { postOrder } from '../base/graph';
import { yieldToEventLoop } from '../isolate/abort';
import { type ModuleInfo, withoutHolders } from '../kernel/proc-modules';
import { diagnose } from '../syscall/diagnose';
import { DeleteModuleError, withSuffix } from '../syscall/errors';
import { O_NONBLOCK, O_TRUNC } from '../syscall/flags';
import { Calls } from './calls';
import { Dependencies } from './dependencies';
import type { JobState } from './job-state';
import type { UnloadOptions } from './options';
import { type Plan, Planner } from './plan';
import { type Allowed, mayForce } from './policy';
import { Protection } from './protection';
import { canChange, errnoFor, refusalFor, wouldRecur } from './refusals';
import type { System } from './system';
import { snapshotOf } from './snapshot';

const FORCE = O_NONBLOCK | O_TRUNC;

/**
 * How long a module that has nothing to do with disks is assumed to stay that way. To change that, someone would have
 * to load a driver for remote disks, connect a disk and start to use it.
 */
const UNRELATED_FOR_MS = 500;

const NOT_WAITED_FOR =
  '; it was not waited for, because the check for disks that are in use cannot read all of /sys and /proc, and so would refuse the unload';

const emptySnapshot = () => snapshotOf([], () => []);

const needsFullList = ({ holders, dependencies, dryRun }: UnloadOptions) => Boolean(holders || dependencies || dryRun);

export class Remover {
  readonly calls: Calls;
  readonly protection: Protection;
  readonly #state: JobState;
  readonly #options: UnloadOptions;
  readonly #system: System;
  /** True if only one module is to be unloaded, so that no list of the loaded modules is needed to plan the work. */
  readonly #isSimple: boolean;
  /** True while the scan that began the round can stand in for the scan before an unload. The first call ends that. */
  #isScanFresh = false;
  /** For each module that has nothing to do with disks, the time until which it needs no new scan. */
  #unrelatedUntil = new Map<string, number>();
  #snapshot = emptySnapshot();
  /** Set only if the `dependencies` option was given, once the list of loaded modules has been read. */
  #dependencies: Dependencies | undefined;

  constructor(state: JobState, options: UnloadOptions, system: System) {
    this.calls = new Calls(options, system, state);
    this.protection = new Protection(options, state, system);
    this.#state = state;
    this.#options = options;
    this.#system = system;
    this.#isSimple = state.requested.size === 1 && !needsFullList(options);
  }

  /**
   * Tries to unload each remaining requested module without force. Returns the number of modules that were unloaded.
   */
  async removeWithoutForce(mayWait: boolean): Promise<number> {
    const { unloaded } = this.#state;
    const before = unloaded.size;
    this.#takeSnapshot();
    this.#noteNeedlessScans();
    const planner = this.#options.holders ? this.#planner(this.allowed(mayWait)) : undefined;
    for (const [index, name] of this.#state.pending().entries()) {
      if (unloaded.has(name)) continue;
      // Let the event loop run between modules. An attempt that makes no system call, as in a dry run, never waits for
      // I/O, so a long list of modules would otherwise block the event loop.
      if (index > 0) await yieldToEventLoop(this.#options.signal);
      const refusal = await this.#removeRequested(name, planner);
      if (refusal) this.#state.recordRefusal(name, refusal);
    }
    this.#isScanFresh = false;
    // Retry the dependencies that were still in use earlier, because the unloads above may have released them.
    await this.#removeIdle([...(this.#dependencies?.freed ?? [])]);
    return unloaded.size - before;
  }

  /** Tries to force each module in turn, and stops at the first success. Returns that module's name, or `undefined`. */
  async forceOneOf(names: string[]): Promise<string | undefined> {
    for (const name of names) {
      const refusal = await this.#removeWithDependencies(name, FORCE);
      if (!refusal) return name;
      this.#state.recordRefusal(name, refusal);
    }
    return undefined;
  }

  /** Determines which modules may be forced now. A busy module is never forced before the `wait` option expires. */
  allowed(mayWait: boolean): Allowed {
    if (!this.#options.force) return { forceFor: new Set(), forceInUse: false, mayWait };
    const isLast = this.#state.pending().length <= 1 && !this.#dependencies?.freed.size;
    // If module A is using module B, forcing B before A is unloaded could crash the kernel. We need /sys to find out
    // which module uses which. So if /sys is hidden, force a busy module only if it is the last one left to unload.
    const forceInUse = !mayWait && (isLast || this.#system.isSysfsVisible());
    return { forceFor: this.#state.requested, forceInUse, mayWait };
  }

  /** Returns whether a request stays refused however long we wait, because a part of /sys or /proc cannot be read. */
  isUncheckable(name: string): boolean {
    return !this.protection.foundNothing && this.protection.staysUnreadable(this.#modulesToUnloadFor([name]));
  }

  hasHoldersToUnload(name: string): boolean {
    return Boolean(this.#options.holders) && this.#snapshot.holdersOf(name).length > 0;
  }

  /**
   * Scans for protected disks and interfaces, reads the list of loaded modules, and sorts the requested modules into
   * the order in which to unload them. A simple unload of one module needs only the scan, unless that finds something.
   *
   * The list comes from /proc/modules. If that file is hidden, we fall back on /sys/module, which has less information.
   * The options `holders`, `dependencies` and `dryRun` need the full information, so they fail in that case.
   */
  #takeSnapshot(): void {
    const { listModules, readSysModules, readPins } = this.#system;
    const pending = this.#state.pending();
    if (pending.length === 0) return;
    this.protection.forget();
    if (this.#isSimple) {
      this.#snapshot = emptySnapshot();
      this.protection.read(pending);
      if (this.protection.foundNothing) return;
    }
    try {
      this.#snapshot = snapshotOf(
        needsFullList(this.#options) ? listModules() : (ignoringErrors(listModules) ?? readSysModules()),
        readPins,
      );
    } catch (error) {
      if (!(error instanceof DeleteModuleError)) throw error;
      for (const name of pending) this.#state.recordRefusal(name, error);
      return;
    }
    this.#state.reorder(this.#snapshot);
    this.protection.read(this.#modulesToUnloadFor(pending));
    if (this.#options.dependencies) {
      this.#dependencies ??= new Dependencies(
        this.#snapshot,
        this.#modulesToUnloadFor(pending),
        this.#state,
        this.#system,
      );
    }
  }

  /**
   * Each module is normally scanned again just before its unload. This notes where the scan that began the round is
   * enough. That scan is never enough if several modules were requested, or if an option puts slow work before the
   * system call.
   */
  #noteNeedlessScans(): void {
    const { onProgress, isolate, dependencies, holders, force, protect = [] } = this.#options;
    this.#isScanFresh = this.#state.requested.size === 1 && !onProgress && !isolate && !dependencies;
    const checksOnlyUnguardedDisks = !force && protect.length === 0;
    if (!this.#isScanFresh || !holders || !checksOnlyUnguardedDisks) return;
    const until = this.#system.now() + UNRELATED_FOR_MS;
    const unrelated = this.#modulesToUnloadFor(this.#state.pending()).filter(this.#system.isUnrelatedToDisks);
    this.#unrelatedUntil = new Map(unrelated.map((name) => [name, until]));
  }

  /** Returns the given modules and, with the `holders` option, all modules that depend on them. */
  #modulesToUnloadFor(names: string[]): string[] {
    return this.#options.holders ? postOrder(names, this.#snapshot.holdersOf) : names;
  }

  #planner(allowed: Allowed): Planner {
    return new Planner(this.#snapshot, {
      bestEffort: this.#options.bestEffort ?? false,
      willForce: (module) => mayForce(module, allowed) && this.calls.forceWorks(),
      unloaded: this.#state.unloaded,
      refCountOf: this.#system.readRefCount,
    });
  }

  /**
   * Returns an error if this process cannot unload modules at all, for example because it lacks CAP_SYS_MODULE. That
   * error takes priority over others, so that the caller does not wait for a module that it could never unload.
   */
  async #preconditionError(name: string): Promise<DeleteModuleError | undefined> {
    const errno = await this.calls.preconditionErrno();
    return errno === 0 ? undefined : diagnose(errno, name, O_NONBLOCK);
  }

  /**
   * Unloads one requested module, after the modules that depend on it if the `holders` option is set. Resolves to the
   * error if that fails, or to `undefined` on success.
   */
  async #removeRequested(name: string, planner: Planner | undefined): Promise<DeleteModuleError | undefined> {
    // Check for protected disks and interfaces first, so that no dependent module is unloaded for a request that will
    // be refused anyway.
    const protectedError = this.#protectedError(name, planner);
    if (protectedError) return (await this.#preconditionError(name)) ?? protectedError;
    let plan: Plan;
    do {
      plan = planner?.planFor(name) ?? { steps: [name] };
      const refusal = this.#unchangedRefusal(name, plan) ?? (await this.#removeSteps(name, plan));
      if (refusal) return refusal;
    } while (plan.partial);
    return plan.obstacle && refusalFor(name, plan.obstacle, this.#flagsToReport(plan.obstacle));
  }

  /**
   * Returns an error if a request would remove a protected disk or interface, or if we cannot check that.
   *
   * The kernel often guards a disk that is in use by itself: for example, it refuses to unload usb_storage while a USB
   * disk is mounted. We then return the error that the kernel would give, unless the caller has asked to carry on past
   * such errors. We still make no system call, because the reference might belong to something other than the disk, and
   * might be released before the call.
   */
  #protectedError(name: string, planner: Planner | undefined): DeleteModuleError | undefined {
    if (this.protection.foundNothing) return undefined;
    const { force, holders, bestEffort, wait } = this.#options;
    const modules = this.#modulesToUnloadFor([name]);
    const error = this.protection.refusalFor(name, modules, this.#snapshot);
    if (!error || (holders && bestEffort) || this.protection.isForbiddenByOption(modules)) return error;
    if (force && (holders || this.protection.hasDiskInUse(modules))) return error;
    const module = this.#snapshot.modules.get(error.module);
    const obstacle = planner?.planFor(name).obstacle ?? (holders && module ? withoutHolders(module) : module);
    if (!obstacle || errnoFor(obstacle, force) === 0) return error;
    const refusal = refusalFor(name, obstacle, O_NONBLOCK);
    const skipsWait = wait && refusal.reason === 'references' && this.isUncheckable(name);
    return skipsWait ? withSuffix(refusal, NOT_WAITED_FOR) : refusal;
  }

  /**
   * Returns the error from the previous attempt to unload this module, if the module's state is still the same. The
   * caller then reuses that error instead of repeating a system call that would fail.
   */
  #unchangedRefusal(name: string, { steps }: Plan): DeleteModuleError | undefined {
    const last = this.#state.refusals.get(name);
    const repeatsLastCall = steps[0] === name && last?.module === name;
    return repeatsLastCall && wouldRecur(last, this.#snapshot) ? last : undefined;
  }

  async #removeSteps(name: string, { steps, obstacle }: Plan): Promise<DeleteModuleError | undefined> {
    const preconditionError = obstacle && (await this.#preconditionError(name));
    if (preconditionError) return preconditionError;
    for (const step of steps) {
      // This module may already have been unloaded as a dependency of an earlier module in the list.
      if (this.#state.unloaded.has(step)) continue;
      const refusal = await this.#removeWithDependencies(step, O_NONBLOCK);
      const someoneElseRemovedHolder = step !== name && refusal?.code === 'ENOENT';
      if (refusal && !someoneElseRemovedHolder) return refusal;
    }
    return undefined;
  }

  /**
   * When we predict that an unload would fail, we build the error without making the system call. This returns the
   * flags to put in that error.
   */
  #flagsToReport(obstacle: ModuleInfo): number {
    const forceWasAskedFor = this.#options.force && this.#state.requested.has(obstacle.name);
    // A caller who asked for force needs to be told if this kernel ignores force. An error message says so only if the
    // error's flags include the force flag.
    return forceWasAskedFor && !this.calls.forceWorks() ? FORCE : O_NONBLOCK;
  }

  async #removeWithDependencies(name: string, flags: number): Promise<DeleteModuleError | undefined> {
    const refusal = await this.#remove(name, flags);
    if (!refusal) await this.#removeIdle(this.#dependencies?.freedBy(name) ?? []);
    return refusal;
  }

  /**
   * Unloads those of the given dependencies that are idle, and then their own idle dependencies. A dependency that is
   * in use is skipped without an error.
   */
  async #removeIdle(freed: string[]): Promise<void> {
    const stack = freed.toReversed();
    for (let name = stack.pop(); name !== undefined; name = stack.pop()) {
      if (this.#state.refusals.has(name) || !this.#dependencies?.isUnreferenced(name)) continue;
      // `isIdle` reads /sys synchronously for each dependency, which can be slow, so let the event loop run first.
      await yieldToEventLoop(this.#options.signal);
      if (!this.#dependencies.isIdle(name)) continue;
      const refusal = await this.#remove(name, O_NONBLOCK);
      if (!refusal) stack.push(...this.#dependencies.freedBy(name).toReversed());
      else if (!canChange(refusal)) this.#state.recordRefusal(name, refusal);
    }
  }

  async #remove(name: string, flags: number): Promise<DeleteModuleError | undefined> {
    const isJustChecked = this.#isScanFresh || this.#system.now() < (this.#unrelatedUntil.get(name) ?? 0);
    this.#isScanFresh = false;
    const checkAgain = () => this.protection.refusalNow(name, flags === FORCE, this.#snapshot);
    const refusal = await this.calls.remove(name, flags, isJustChecked ? undefined : checkAgain);
    if (!refusal || refusal.code === 'ENOENT') this.#snapshot.modules.delete(name);
    return refusal;
  }
}
