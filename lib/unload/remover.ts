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
import type { Ledger } from './ledger';
import type { UnloadOptions } from './options';
import { type Plan, Planner } from './plan';
import { type Allowed, mayForce } from './policy';
import { Protection } from './protection';
import { canChange, refusalFor, stillStands } from './refusals';
import type { System } from './system';
import { viewOf } from './view';

const FORCE = O_NONBLOCK | O_TRUNC;

export class Remover {
  readonly calls: Calls;
  /** With the option `protect`. */
  readonly protection: Protection | undefined;
  readonly #ledger: Ledger;
  readonly #options: UnloadOptions;
  readonly #system: System;
  #view = viewOf([], () => []);
  /** With the option of that name, from the first look on. */
  #dependencies: Dependencies | undefined;

  constructor(ledger: Ledger, options: UnloadOptions, system: System) {
    this.calls = new Calls(options, system, ledger);
    this.protection = options.protect?.length ? new Protection(options.protect, ledger, system) : undefined;
    this.#ledger = ledger;
    this.#options = options;
    this.#system = system;
  }

  /** One round. Gives the number of modules that went. */
  async removeWithoutForce(mayWait: boolean): Promise<number> {
    const { unloaded } = this.#ledger;
    const before = unloaded.size;
    this.#look();
    const planner = this.#options.holders ? this.#planner(this.allowed(mayWait)) : undefined;
    for (const [index, name] of this.#ledger.pending().entries()) {
      if (unloaded.has(name)) continue;
      // A dry run makes no system call, and nor does a refusal of our own, so a long list would block the event loop.
      if (index > 0) await yieldToEventLoop(this.#options.signal);
      const refusal = await this.#removeName(name, planner);
      if (refusal) this.#ledger.noteRefusal(name, refusal);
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
      this.#ledger.noteRefusal(name, refusal);
    }
    return undefined;
  }

  /** Force overrides references only once the wait is over. Without sysfs, any other module of the job may own them. */
  allowed(mayWait: boolean): Allowed {
    if (!this.#options.force) return { forceFor: new Set(), forceInUse: false, mayWait };
    const isLast = this.#ledger.pending().length <= 1 && !this.#dependencies?.freed.size;
    return { forceFor: this.#ledger.named, forceInUse: !mayWait && (isLast || this.#system.isSysfsVisible()), mayWait };
  }

  hasHoldersToGo(name: string): boolean {
    return Boolean(this.#options.holders) && this.#view.holdersOf(name).length > 0;
  }

  /** A single name without options needs no look. A list and `protect` can make do with what sysfs shows. */
  #look(): void {
    const { holders, dependencies, dryRun } = this.#options;
    const { listModules, readSysModules, readPins } = this.#system;
    const { named } = this.#ledger;
    const pending = this.#ledger.pending();
    const needsList = holders || dependencies || dryRun;
    if (pending.length === 0 || (!needsList && !this.protection && named.size === 1)) return;
    try {
      this.#view = viewOf(needsList ? listModules() : (ignoringErrors(listModules) ?? readSysModules()), readPins);
    } catch (error) {
      if (!(error instanceof DeleteModuleError)) throw error;
      for (const name of pending) this.#ledger.noteRefusal(name, error);
      return;
    }
    this.#ledger.reorder(this.#view);
    this.protection?.look(this.#goingFor(pending));
    if (dependencies) {
      this.#dependencies ??= new Dependencies(this.#view, this.#goingFor(pending), this.#ledger, this.#system);
    }
  }

  /** The names, and with `holders` all above them. */
  #goingFor(names: string[]): string[] {
    return this.#options.holders ? postOrder(names, this.#view.holdersOf) : names;
  }

  #planner(allowed: Allowed): Planner {
    return new Planner(this.#view, {
      bestEffort: this.#options.bestEffort ?? false,
      willForce: (module) => mayForce(module, allowed) && this.calls.forceWorks(),
      unloaded: this.#ledger.unloaded,
      countOf: this.#system.readRefCount,
    });
  }

  /** Lack of privilege comes first, as in the kernel: nobody should wait only to learn of it. */
  async #blanketRefusal(name: string): Promise<DeleteModuleError | undefined> {
    const errno = await this.calls.preconditionErrno();
    return errno === 0 ? undefined : diagnose(errno, name, O_NONBLOCK);
  }

  /** Follows a name's plan, and each further one that this calls for. Gives the reason why the name stays. */
  async #removeName(name: string, planner: Planner | undefined): Promise<DeleteModuleError | undefined> {
    // Before any plan, since no holder's unload can make a module safe to take.
    const kept = this.protection?.refusalFor(name, this.#goingFor([name]), this.#view);
    if (kept) return (await this.#blanketRefusal(name)) ?? kept;
    let plan: Plan;
    do {
      plan = planner?.planFor(name) ?? { steps: [name] };
      const refusal = this.#standingRefusal(name, plan) ?? (await this.#removeSteps(name, plan));
      if (refusal) return refusal;
    } while (plan.partial);
    return plan.obstacle && refusalFor(name, plan.obstacle, this.#flagsToReport(plan.obstacle));
  }

  /** The last refusal, if the same call would only get it again. */
  #standingRefusal(name: string, { steps }: Plan): DeleteModuleError | undefined {
    const last = this.#ledger.refusals.get(name);
    const repeatsLastCall = steps[0] === name && last?.module === name;
    return repeatsLastCall && stillStands(last, this.#view) ? last : undefined;
  }

  async #removeSteps(name: string, { steps, obstacle }: Plan): Promise<DeleteModuleError | undefined> {
    const blanket = obstacle && (await this.#blanketRefusal(name));
    if (blanket) return blanket;
    for (const step of steps) {
      // It may have gone as a dependency of an earlier step.
      if (this.#ledger.unloaded.has(step)) continue;
      const refusal = await this.#removeWithDependencies(step, O_NONBLOCK);
      const someoneElseRemovedHolder = step !== name && refusal?.code === 'ENOENT';
      if (refusal && !someoneElseRemovedHolder) return refusal;
    }
    return undefined;
  }

  /** Where force was asked for and the kernel is known to ignore it, the error says so without the call. */
  #flagsToReport(obstacle: ModuleInfo): number {
    const forceWasAskedFor = this.#options.force && this.#ledger.named.has(obstacle.name);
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
      if (this.#ledger.refusals.has(name) || !this.#dependencies?.isUnreferenced(name)) continue;
      // `isIdle` reads /sys anew for each dependency, which can be slow.
      await yieldToEventLoop(this.#options.signal);
      if (!this.#dependencies.isIdle(name)) continue;
      const refusal = await this.#remove(name, O_NONBLOCK);
      if (!refusal) stack.push(...this.#dependencies.freedBy(name).toReversed());
      else if (!canChange(refusal)) this.#ledger.noteRefusal(name, refusal);
    }
  }

  async #remove(name: string, flags: number): Promise<DeleteModuleError | undefined> {
    const { protection } = this;
    const veto = protection && (() => protection.refusalNow(name, this.#view));
    const refusal = await this.calls.remove(name, flags, veto);
    if (!refusal || refusal.code === 'ENOENT') this.#view.modules.delete(name);
    return refusal;
  }
}
