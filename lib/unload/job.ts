import { quietly } from '../base/files';
import { postOrder } from '../base/graph';
import { throwIfAborted } from '../isolate/abort';
import type { ModuleInfo } from '../kernel/proc-modules';
import type { Refusal } from '../syscall/delete-module';
import { diagnose } from '../syscall/diagnose';
import { DeleteModuleError } from '../syscall/errors';
import { O_NONBLOCK, O_TRUNC } from '../syscall/flags';
import { Calls } from './calls';
import { Dependencies } from './dependencies';
import type { UnloadOptions } from './options';
import { type Outcome, outcomeOf } from './outcome';
import { type Plan, planner, refusalFor } from './plan';
import { isInTheWay, isUnsettled, mayForce, mayPass, type Means, stillStands, type Stuck, toForce } from './policy';
import type { System } from './system';
import { inOrder, viewOf } from './view';

/** The kernel sends no event when a count drops, so it is polled at this interval. */
const POLL_MS = 25;
/** The longest pause between two rounds, and how long others get to finish adding or removing a holder. */
const SECOND = 1000;
const FORCE = O_NONBLOCK | O_TRUNC;

/**
 * One call of `unloadModule` or `unloadModules`, as a loop of rounds. A round looks once and removes what can go
 * without force. Only if that is nothing does it force one module, wait or stop.
 */
export class Job {
  readonly #named: ReadonlySet<string>;
  readonly #options: UnloadOptions;
  readonly #system: System;
  readonly #calls: Calls;
  readonly #deadline: number;
  /** The last refusal of each name, and of each dependency that is not to be tried again. */
  readonly #refusals = new Map<string, DeleteModuleError>();
  #order: string[];
  #view = viewOf([], () => []);
  #dependencies: Dependencies | undefined;
  #canForce: boolean | undefined;
  #settleUntil: number | undefined;

  constructor(names: readonly string[], options: UnloadOptions, system: System) {
    this.#named = new Set(names);
    this.#order = [...this.#named];
    this.#options = options;
    this.#system = system;
    this.#calls = new Calls(options, system);
    this.#deadline = system.now() + (options.wait ?? 0);
  }

  async run(): Promise<Outcome> {
    const thrown: unknown[] = [];
    try {
      throwIfAborted(this.#options.signal);
      while (await this.#round());
    } catch (error) {
      thrown.push(error);
    }
    this.#calls.close();
    return outcomeOf(this.#order, this.#calls.unloaded, this.#refusals, this.#options, thrown);
  }

  /** Tells whether another round is due. */
  async #round(): Promise<boolean> {
    const { holders, bestEffort = false } = this.#options;
    const { unloaded } = this.#calls;
    const before = unloaded.size;
    const timeLeft = this.#system.now() < this.#deadline;
    if (this.#pending().length > 0) this.#look();

    const means = this.#means(timeLeft);
    const willForce = (module: ModuleInfo): boolean => mayForce(module, means) && this.#forceWorks();
    const rules = { bestEffort, willForce, unloaded, countOf: this.#system.readRefCount };
    const planFor = holders ? planner(this.#view, rules) : (name: string) => ({ steps: [name] });
    for (const name of this.#pending()) if (!unloaded.has(name)) this.#note(name, await this.#turn(name, planFor));
    await this.#sweep([...(this.#dependencies?.freed ?? [])]);
    if (unloaded.size === before) return this.#forceOrWait(this.#means(timeLeft));
    this.#settleUntil = undefined;
    return this.#pending().length > 0 || Boolean(this.#dependencies?.freed.size);
  }

  /** A single name without options needs no look. A list needs one only for its order. */
  #look(): void {
    const { holders, dependencies, dryRun } = this.#options;
    const { listModules, readSysModules, readPins } = this.#system;
    const needsList = holders || dependencies || dryRun;
    if (!needsList && this.#named.size === 1) return;
    try {
      this.#view = viewOf(needsList ? listModules() : (quietly(listModules) ?? readSysModules()), readPins);
    } catch (error) {
      if (!(error instanceof DeleteModuleError)) throw error;
      for (const name of this.#pending()) this.#note(name, error);
      return;
    }
    this.#order = inOrder(this.#named, this.#view);
    if (!dependencies || this.#dependencies) return;
    const wanted = holders ? postOrder(this.#named, this.#view.holdersOf) : this.#order;
    this.#dependencies = new Dependencies(this.#view, this.#named, wanted, this.#calls.unloaded, this.#system);
  }

  #means(timeLeft: boolean): Means {
    if (!this.#options.force) return { forceable: new Set(), overrides: false, timeLeft };
    // Without sysfs, any other module of the job may be the one that owns a reference.
    const isAlone = this.#pending().length === 1 && !this.#dependencies?.freed.size;
    return { forceable: this.#named, overrides: !timeLeft && (isAlone || this.#system.showsDevices()), timeLeft };
  }

  /** Follows a name's plan, without force. */
  async #turn(name: string, planFor: (name: string) => Plan): Promise<Refusal> {
    const { steps, partial, obstacle, heldBack } = planFor(name);
    const last = this.#refusals.get(name);
    if (steps[0] === name && last?.module === name && stillStands(last, this.#view)) return last;
    // Lack of privilege comes first, as in the kernel: nobody should wait only to learn of it.
    const errno = obstacle ? this.#system.blanketErrno() : 0;
    if (errno !== 0) return diagnose(errno, name, O_NONBLOCK);
    for (const step of steps) {
      const refusal = this.#calls.unloaded.has(step) ? undefined : await this.#remove(step, O_NONBLOCK);
      if (refusal && (step === name || refusal.code !== 'ENOENT')) return refusal;
    }
    if (partial) return this.#turn(name, planFor);
    if (!obstacle) return undefined;
    const forceIsIgnored = this.#options.force && this.#named.has(obstacle.name) && !this.#forceWorks();
    return refusalFor(name, obstacle, forceIsIgnored ? FORCE : O_NONBLOCK, heldBack);
  }

  async #remove(name: string, flags: number): Promise<Refusal> {
    const refusal = await this.#calls.remove(name, flags);
    if (!refusal || refusal.code === 'ENOENT') this.#view.modules.delete(name);
    if (!refusal && this.#dependencies) await this.#sweep(this.#dependencies.freedBy(name));
    return refusal;
  }

  async #sweep(freed: string[]): Promise<void> {
    for (const name of freed) {
      if (this.#refusals.has(name) || !this.#dependencies?.isIdle(name)) continue;
      const refusal = await this.#remove(name, O_NONBLOCK);
      if (refusal && !isInTheWay(refusal)) this.#note(name, refusal);
    }
  }

  /** Tells whether it did either. */
  async #forceOrWait(means: Means): Promise<boolean> {
    const { now, readRefCount } = this.#system;
    const unsettled = this.#options.holders ? this.#stuck().filter(isUnsettled) : [];
    this.#settleUntil = unsettled.length > 0 ? (this.#settleUntil ?? now() + SECOND) : undefined;
    if (now() < (this.#settleUntil ?? 0)) return this.#wait(unsettled, now() + POLL_MS);

    // With `holders`, the plan has said why those stay, and force could not override them.
    const unheld = this.#stuck().filter(({ name }) => !this.#options.holders || !this.#view.holdersOf(name).length);
    for (const name of toForce(unheld, means, readRefCount)) {
      const refusal = await this.#remove(name, FORCE);
      if (!refusal) return true;
      if (refusal.reason === 'references' || refusal.reason === 'permanent') this.#canForce = false;
      this.#note(name, refusal);
    }
    if (this.#options.force && !means.timeLeft && !means.overrides) {
      for (const { refusal } of unheld)
        refusal.message += '. Force was not used: without /sys, name one module at a time';
    }
    const passing = this.#stuck().filter((one) => mayPass(one, means));
    return this.#wait(passing, Math.min(this.#deadline, now() + SECOND));
  }

  /** Sleeps until `end`, or until the first of them looks free. Tells whether there was any to wait for. */
  async #wait(stuck: Stuck[], end: number): Promise<boolean> {
    const { now, sleep, readRefCount } = this.#system;
    const [first] = stuck;
    if (!first) return false;
    this.#refusals.delete(first.name);
    for (const { refusal } of stuck) this.#calls.report('waiting', refusal.module);
    // A module that is busy for no known reason may be permanent, and then its count says nothing.
    const countTells = first.refusal.code === 'EAGAIN' || first.refusal.reason !== 'unknown';
    do {
      await sleep(Math.max(1, Math.min(POLL_MS, end - now())), this.#options.signal);
      throwIfAborted(this.#options.signal);
    } while (now() < end && !(countTells && readRefCount(first.refusal.module) === 0));
    return true;
  }

  #forceWorks(): boolean {
    return (this.#canForce ??= this.#system.honoursForce() !== false);
  }

  #note(name: string, refusal: Refusal): void {
    if (refusal) this.#refusals.set(name, refusal);
  }

  #pending(): string[] {
    return this.#order.filter((name) => {
      const refusal = this.#refusals.get(name);
      return !this.#calls.unloaded.has(name) && (!refusal || isInTheWay(refusal));
    });
  }

  #stuck(): Stuck[] {
    return this.#pending().flatMap((name) => {
      const refusal = this.#refusals.get(name);
      return refusal ? { name, refusal } : [];
    });
  }
}
