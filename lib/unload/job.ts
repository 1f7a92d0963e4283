import { quietly } from '../base/files';
import { throwIfAborted } from '../isolate/abort';
import { hasSpareReferences } from '../kernel/proc-modules';
import { aliasHinter } from '../modules/aliases';
import type { Refusal } from '../syscall/delete-module';
import type { DeleteModuleError } from '../syscall/errors';
import { asRefusal, Attempts } from './attempts';
import { Calls } from './calls';
import { forecast } from './forecast';
import type { UnloadOptions } from './options';
import { orderNames } from './order';
import { isInTheWay, nextStep } from './retry';
import { isKnownBusy, type System } from './system';
import { now, POLL_MS, untilWorthTrying } from './waiting';

/** One call of `unloadModule` or `unloadModules`: decides which name to try when, and keeps the record. */
export class Job {
  readonly #options: UnloadOptions;
  readonly #system: System;
  readonly #calls: Calls;
  readonly #attempts: Attempts;
  readonly #deadline: number;
  /** The last refusal of each name, and how many modules had gone by then. */
  readonly #refused = new Map<string, { refusal: DeleteModuleError; goneThen: number }>();
  /** The names that had spare references at the start, in a list of several. */
  #pinned = new Set<string>();
  readonly #addAliasHint = aliasHinter();
  #names: string[];
  #mayUnload: string[] = [];

  constructor(names: readonly string[], options: UnloadOptions, system: System) {
    const named = new Set(names);
    this.#names = [...named];
    this.#options = options;
    this.#system = system;
    this.#calls = new Calls(options, system);
    this.#attempts = new Attempts(named, options, this.#calls, system);
    this.#deadline = options.wait ? now() + options.wait : 0;
  }

  async run(): Promise<void> {
    throwIfAborted(this.#options.signal);
    if (this.#options.dryRun) {
      this.#foretell();
      return;
    }
    if (this.#names.length > 1) this.#sortNames();
    try {
      for (const name of this.#names) if (this.#needsTurn(name)) await this.#unload(name);
      if (this.#refused.size > 0) await this.#revisit(this.#names, (name) => this.#unload(name));
    } finally {
      this.#calls.close();
    }
  }

  /** The record so far. A name that has gone since its refusal is no error. */
  outcome(): { unloaded: string[]; missing: string[]; mayUnload: string[]; errors: DeleteModuleError[] } {
    const { unloaded } = this.#calls;
    const missing: string[] = [];
    const errors: DeleteModuleError[] = [];
    for (const name of this.#names) {
      const { refusal } = this.#refused.get(name) ?? {};
      if (!refusal || unloaded.has(name)) continue;
      const isMissing = refusal.code === 'ENOENT' && refusal.reason !== 'builtin';
      if (isMissing && this.#options.ignoreMissing) missing.push(name);
      else errors.push(refusal);
    }
    errors.push(...(this.#attempts.sweep?.errors ?? []));
    return { unloaded: [...unloaded], missing, mayUnload: this.#mayUnload, errors };
  }

  #record(name: string, refusal: Refusal): void {
    this.#refused.delete(name);
    if (!refusal) return;
    if (!this.#options.ignoreMissing) this.#addAliasHint(refusal);
    this.#refused.set(name, { refusal, goneThen: this.#calls.unloaded.size });
  }

  #foretell(): void {
    try {
      const modules = this.#system.listModules();
      const liveLinks = this.#options.dependencies ? this.#system.readLinks()?.filter(({ up }) => up) : undefined;
      const { tasks, unloaded, mayUnload } = forecast(modules, { ...this.#attempts.rules(modules), liveLinks });
      this.#names = tasks.map(({ name }) => name);
      this.#mayUnload = mayUnload;
      for (const name of unloaded) this.#calls.unloaded.add(name);
      for (const task of tasks) this.#record(task.name, this.#attempts.refusalFor(task));
    } catch (error) {
      // There is no list, which is one error for all names.
      const [first = ''] = this.#names;
      this.#names = [first];
      this.#record(first, asRefusal(error));
    }
  }

  /** Without a list the caller's order stands, and each name finds out for itself what is wrong. */
  #sortNames(): void {
    const modules = quietly(this.#system.listModules) ?? [];
    this.#names = orderNames(modules, this.#attempts.rules(modules));
    this.#pinned = new Set(modules.filter(hasSpareReferences).map(({ name }) => name));
  }

  /** Whether a name is untried, or the cause of its refusal may be gone. */
  #isDue(name: string): boolean {
    const { unloaded } = this.#calls;
    const last = this.#refused.get(name);
    if (unloaded.has(name)) return false;
    if (!last) return true;
    const { refusal, goneThen } = last;
    if (!isInTheWay(refusal)) return false;
    const ownerMayBeGone = refusal.code === 'EAGAIN' && unloaded.size > goneThen;
    if (ownerMayBeGone || unloaded.has(refusal.module)) return true;
    const timeMayHelp = Boolean(this.#options.wait) && refusal.reason !== 'permanent';
    return timeMayHelp && !isKnownBusy(this.#system, refusal.module);
  }

  /** A name that was tried ahead of its turn has had neither the wait nor force. */
  #needsTurn(name: string): boolean {
    const { refusal } = this.#refused.get(name) ?? {};
    const stillInTheWay = refusal && isInTheWay(refusal) && !this.#calls.unloaded.has(name);
    const hasMoreMeans = Boolean(this.#options.force) || now() < this.#deadline;
    return this.#isDue(name) || Boolean(stillInTheWay && hasMoreMeans);
  }

  /** Tries the names that are due, until nothing more goes. */
  async #revisit(names: string[], tryName: (name: string) => Promise<void>): Promise<void> {
    const { unloaded } = this.#calls;
    for (let before = -1; before !== unloaded.size;) {
      before = unloaded.size;
      for (const name of names) if (this.#isDue(name)) await tryName(name);
    }
  }

  /** Another name may own the references that we wait for or are about to override. */
  async #tryOthers(name: string): Promise<void> {
    const others = this.#names.filter((other) => other !== name);
    await this.#revisit(others, async (other) => this.#record(other, await this.#attempts.attempt(other, false)));
  }

  /** A name's turn: tries it until it is gone or hope is. */
  async #unload(name: string): Promise<void> {
    const { force = false, holders = false } = this.#options;
    let forced = false;
    let settlingSince: number | undefined;
    this.#refused.delete(name);
    const wouldOverride = force && this.#pinned.has(name);
    if (wouldOverride && now() >= this.#deadline) await this.#tryOthers(name);
    while (!this.#calls.unloaded.has(name)) {
      const timeLeft = now() < this.#deadline;
      const refusal = await this.#attempts.attempt(name, forced || !timeLeft);
      if (!refusal) return;
      const settledFor = now() - (settlingSince ?? now());
      const refCount = this.#system.readRefCount(name);
      const step = nextStep(refusal, { name, force, holders, timeLeft, settledFor, refCount });
      settlingSince = step === 'settle' ? (settlingSince ?? now()) : undefined;
      switch (step) {
        case 'give-up':
          this.#record(name, refusal);
          return;
        case 'force':
          forced = true;
          break;
        case 'settle':
          await this.#pause(refusal.module, now() + POLL_MS);
          break;
        case 'wait':
          if (!(await this.#pause(refusal.module, this.#deadline))) await this.#tryOthers(name);
      }
    }
  }

  /** Sleeps for a second at most, and tells whether the module came free. */
  async #pause(module: string, until: number): Promise<boolean> {
    const { signal } = this.#options;
    const isFree = (): boolean => this.#system.readRefCount(module) === 0;
    this.#calls.report('waiting', module);
    throwIfAborted(signal);
    await untilWorthTrying(isFree, until, signal);
    throwIfAborted(signal);
    return isFree();
  }
}
