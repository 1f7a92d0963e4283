// The steps of a job that remove modules: a round without force, and the forcing of one module. Whatever goes, the
// dependencies that it frees follow at once. When to take which step is the business of job.ts.
import { ignoringErrors } from '../base/files';
import { postOrder } from '../base/graph';
import { yieldToEventLoop } from '../isolate/abort';
import type { ModuleInfo } from '../kernel/proc-modules';
import { diagnose } from '../syscall/diagnose';
import { DeleteModuleError } from '../syscall/errors';
import { O_NONBLOCK, O_TRUNC } from '../syscall/flags';
import { Calls } from './calls';
import { Dependencies } from './dependencies';
import type { JobState } from './job-state';
import type { UnloadOptions } from './options';
import { type Plan, Planner } from './plan';
import { type Allowed, mayForce } from './policy';
import { Protection } from './protection';
import { canChange, refusalFor, wouldRecur } from './refusals';
import type { System } from './system';
import { snapshotOf } from './snapshot';

const FORCE = O_NONBLOCK | O_TRUNC;

export class Remover {
  readonly calls: Calls;
  /** With the option `protect`. */
  readonly protection: Protection | undefined;
  readonly #state: JobState;
  readonly #options: UnloadOptions;
  readonly #system: System;
  #snapshot = snapshotOf([], () => []);
  /** With the option of that name, from the first look on. */
  #dependencies: Dependencies | undefined;

  constructor(state: JobState, options: UnloadOptions, system: System) {
    this.calls = new Calls(options, system, state);
    this.protection = options.protect?.length ? new Protection(options.protect, state, system) : undefined;
    this.#state = state;
    this.#options = options;
    this.#system = system;
  }

  /** One round. Gives the number of modules that went. */
  async removeWithoutForce(mayWait: boolean): Promise<number> {
    const { unloaded } = this.#state;
    const before = unloaded.size;
    this.#takeSnapshot();
    const planner = this.#options.holders ? this.#planner(this.allowed(mayWait)) : undefined;
    for (const [index, name] of this.#state.pending().entries()) {
      if (unloaded.has(name)) continue;
      // A dry run makes no system call, and nor does a refusal of our own, so a long list would block the event loop.
      if (index > 0) await yieldToEventLoop(this.#options.signal);
      const refusal = await this.#removeName(name, planner);
      if (refusal) this.#state.recordRefusal(name, refusal);
    }
    // One that had to stay earlier may be idle by now.
    await this.#removeIdle([...(this.#dependencies?.freed ?? [])]);
    return unloaded.size - before;
  }

  /** Gives the first of the names that force removes, and leaves the rest alone. */
  async forceOneOf(names: string[]): Promise<string | undefined> {
    for (const name of names) {
      const refusal = await this.#removeWithDependencies(name, FORCE);
      if (!refusal) return name;
      this.#state.recordRefusal(name, refusal);
    }
    return undefined;
  }

  /** Force overrides references only once the wait is over. Without sysfs, any other module of the job may own them. */
  allowed(mayWait: boolean): Allowed {
    if (!this.#options.force) return { forceFor: new Set(), forceInUse: false, mayWait };
    const isLast = this.#state.pending().length <= 1 && !this.#dependencies?.freed.size;
    return {
      forceFor: this.#state.requested,
      forceInUse: !mayWait && (isLast || this.#system.isSysfsVisible()),
      mayWait,
    };
  }

  hasHoldersToUnload(name: string): boolean {
    return Boolean(this.#options.holders) && this.#snapshot.holdersOf(name).length > 0;
  }

  /** A single name without options needs no look. A list and `protect` can make do with what sysfs shows. */
  #takeSnapshot(): void {
    const { holders, dependencies, dryRun } = this.#options;
    const { listModules, readSysModules, readPins } = this.#system;
    const { requested } = this.#state;
    const pending = this.#state.pending();
    const needsList = holders || dependencies || dryRun;
    if (pending.length === 0 || (!needsList && !this.protection && requested.size === 1)) return;
    try {
      this.#snapshot = snapshotOf(
        needsList ? listModules() : (ignoringErrors(listModules) ?? readSysModules()),
        readPins,
      );
    } catch (error) {
      if (!(error instanceof DeleteModuleError)) throw error;
      for (const name of pending) this.#state.recordRefusal(name, error);
      return;
    }
    this.#state.reorder(this.#snapshot);
    this.protection?.read(this.#modulesToUnloadFor(pending));
    if (dependencies) {
      this.#dependencies ??= new Dependencies(
        this.#snapshot,
        this.#modulesToUnloadFor(pending),
        this.#state,
        this.#system,
      );
    }
  }

  /** The names, and with `holders` all above them. */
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

  /** Lack of privilege comes first, as in the kernel: nobody should wait only to learn of it. */
  async #preconditionError(name: string): Promise<DeleteModuleError | undefined> {
    const errno = await this.calls.preconditionErrno();
    return errno === 0 ? undefined : diagnose(errno, name, O_NONBLOCK);
  }

  /** Follows a name's plan, and each further one that this calls for. Gives the reason why the name stays. */
  async #removeName(name: string, planner: Planner | undefined): Promise<DeleteModuleError | undefined> {
    // Before any plan, since no holder's unload can make a module safe to take.
    const protectedError = this.protection?.refusalFor(name, this.#modulesToUnloadFor([name]), this.#snapshot);
    if (protectedError) return (await this.#preconditionError(name)) ?? protectedError;
    let plan: Plan;
    do {
      plan = planner?.planFor(name) ?? { steps: [name] };
      const refusal = this.#unchangedRefusal(name, plan) ?? (await this.#removeSteps(name, plan));
      if (refusal) return refusal;
    } while (plan.partial);
    return plan.obstacle && refusalFor(name, plan.obstacle, this.#flagsToReport(plan.obstacle));
  }

  /** The last refusal, if the same call would only get it again. */
  #unchangedRefusal(name: string, { steps }: Plan): DeleteModuleError | undefined {
    const last = this.#state.refusals.get(name);
    const repeatsLastCall = steps[0] === name && last?.module === name;
    return repeatsLastCall && wouldRecur(last, this.#snapshot) ? last : undefined;
  }

  async #removeSteps(name: string, { steps, obstacle }: Plan): Promise<DeleteModuleError | undefined> {
    const preconditionError = obstacle && (await this.#preconditionError(name));
    if (preconditionError) return preconditionError;
    for (const step of steps) {
      // It may have gone as a dependency of an earlier step.
      if (this.#state.unloaded.has(step)) continue;
      const refusal = await this.#removeWithDependencies(step, O_NONBLOCK);
      const someoneElseRemovedHolder = step !== name && refusal?.code === 'ENOENT';
      if (refusal && !someoneElseRemovedHolder) return refusal;
    }
    return undefined;
  }

  /** Where force was asked for and the kernel is known to ignore it, the error says so without the call. */
  #flagsToReport(obstacle: ModuleInfo): number {
    const forceWasAskedFor = this.#options.force && this.#state.requested.has(obstacle.name);
    return forceWasAskedFor && !this.calls.forceWorks() ? FORCE : O_NONBLOCK;
  }

  async #removeWithDependencies(name: string, flags: number): Promise<DeleteModuleError | undefined> {
    const refusal = await this.#remove(name, flags);
    if (!refusal) await this.#removeIdle(this.#dependencies?.freedBy(name) ?? []);
    return refusal;
  }

  /** Removes those of the dependencies that are idle, each followed by its own. One that is in use is no failure. */
  async #removeIdle(freed: string[]): Promise<void> {
    const stack = freed.toReversed();
    for (let name = stack.pop(); name !== undefined; name = stack.pop()) {
      if (this.#state.refusals.has(name) || !this.#dependencies?.isUnreferenced(name)) continue;
      // `isIdle` reads /sys anew for each dependency, which can be slow.
      await yieldToEventLoop(this.#options.signal);
      if (!this.#dependencies.isIdle(name)) continue;
      const refusal = await this.#remove(name, O_NONBLOCK);
      if (!refusal) stack.push(...this.#dependencies.freedBy(name).toReversed());
      else if (!canChange(refusal)) this.#state.recordRefusal(name, refusal);
    }
  }

  async #remove(name: string, flags: number): Promise<DeleteModuleError | undefined> {
    const { protection } = this;
    const checkProtection = protection && (() => protection.refusalNow(name, this.#snapshot));
    const refusal = await this.calls.remove(name, flags, checkProtection);
    if (!refusal || refusal.code === 'ENOENT') this.#snapshot.modules.delete(name);
    return refusal;
  }
}
