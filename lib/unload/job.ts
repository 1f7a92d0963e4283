import { constants } from 'node:os';
import { type Refusal, tryDeleteModule } from '../delete-module';
import { diagnose } from '../diagnose';
import { DeleteModuleError } from '../errors';
import { O_NONBLOCK, O_TRUNC } from '../flags';
import { listModules } from '../modules';
import { blanketErrno } from '../support';
import { quietly } from '../system/files';
import { honoursForce, readRefCount } from '../system/kernel';
import { quote } from '../text';
import { abortable, throwIfAborted } from './abort';
import type { Isolate } from './isolate';
import type { UnloadOptions, UnloadProgress } from './options';
import { type Obstacle, orderNames, planUnload, type Task } from './plan';
import { isInterference, mayPass, now, POLL_MS, untilWorthTrying } from './waiting';

/** How long, even without `wait`, others get to finish adding or removing a holder. */
const INTERFERENCE_MS = 1000;

function asRefusal(error: unknown): DeleteModuleError {
  if (error instanceof DeleteModuleError) return error;
  throw error;
}

/**
 * One call of `unloadModule` or `unloadModules`: carries out the plans and keeps the record.
 * A refusal is returned, and ends the work on one name. What is thrown ends the job.
 */
export class Job {
  readonly unloaded = new Set<string>();
  readonly missing: string[] = [];
  readonly errors: DeleteModuleError[] = [];
  readonly #named: ReadonlySet<string>;
  readonly #options: UnloadOptions;
  readonly #deadline: number;
  readonly #reported = new Set<string>();
  #canForce: boolean | undefined;
  #isolate: Isolate | undefined;

  constructor(names: readonly string[], options: UnloadOptions) {
    this.#named = new Set(names);
    this.#options = options;
    this.#deadline = options.wait ? now() + options.wait : 0;
  }

  async run(): Promise<void> {
    throwIfAborted(this.#options.signal);
    // Without a list the caller's order stands, and each name finds out for itself what is wrong.
    const names = this.#named.size > 1 ? orderNames(quietly(listModules) ?? [], this.#named) : [...this.#named];
    if (this.#options.dryRun) {
      this.#foretell(names);
      return;
    }
    try {
      for (const name of names) if (!this.unloaded.has(name)) this.#record(name, await this.#unload(name));
    } finally {
      this.#isolate?.close();
    }
  }

  #record(name: string, refusal: Refusal): void {
    if (!refusal) return;
    const { code, reason } = refusal;
    if (this.#options.ignoreMissing && code === 'ENOENT' && reason !== 'builtin') this.missing.push(name);
    else this.errors.push(refusal);
  }

  #plan(names: readonly string[]): Task[] {
    const { holders, dependencies, dryRun, force = false } = this.#options;
    this.#canForce ??= force && honoursForce() !== false;
    return planUnload(listModules(), names, { holders, dependencies, dryRun, named: this.#named, force: this.#canForce });
  }

  #flags(name: string, mayForce: boolean): number {
    return mayForce && this.#options.force && this.#named.has(name) ? O_NONBLOCK | O_TRUNC : O_NONBLOCK;
  }

  #errorFor({ code, name, module }: Obstacle, wanted: string): DeleteModuleError {
    const error = diagnose(constants.errno[code], name, this.#flags(name, true), module);
    if (name !== wanted) error.message += ` (it holds ${quote(wanted)})`;
    return error;
  }

  #foretell(names: readonly string[]): void {
    try {
      for (const { name, obstacle, steps, dependencies } of this.#plan(names)) {
        this.#record(name, obstacle && this.#errorFor(obstacle, name));
        for (const step of [...steps, ...dependencies]) this.unloaded.add(step);
      }
    } catch (error) {
      this.errors.push(asRefusal(error));
    }
  }

  /** Tries one name until it is gone or hope is, and then its dependencies. */
  async #unload(name: string): Promise<Refusal> {
    const { force, holders, signal } = this.#options;
    const dependencies = new Set<string>();
    let forceEarly = false;
    let patience: number | undefined;
    for (;;) {
      const expired = this.#deadline === 0 || now() >= this.#deadline;
      const refusal = await this.#attempt(name, expired || forceEarly, dependencies);
      if (!refusal) break;
      // No wait gives a module an exit function, so force waits only for its references.
      const forceWouldHelp: boolean = Boolean(force) && !forceEarly && refusal.reason === 'permanent' &&
        refusal.module === name && (refusal.flags & O_TRUNC) === 0;
      let until = this.#deadline;
      if (forceWouldHelp && !readRefCount(name)) {
        forceEarly = true;
        continue;
      } else if (!expired && (forceWouldHelp || mayPass(refusal))) {
        patience = undefined;
      } else if (holders && isInterference(refusal, name) && now() < (patience ??= now() + INTERFERENCE_MS)) {
        until = now() + POLL_MS;
      } else {
        return refusal;
      }
      this.#report('waiting', refusal.module);
      throwIfAborted(signal);
      await untilWorthTrying(refusal.module, until, signal);
      throwIfAborted(signal);
    }
    return dependencies.size > 0 ? this.#sweep(dependencies) : undefined;
  }

  /** Plans from the present state and goes as far as it can. Adds to `dependencies`. */
  async #attempt(name: string, mayForce: boolean, dependencies: Set<string>): Promise<Refusal> {
    let task: Task | undefined;
    try {
      if (this.#options.holders || this.#options.dependencies) [task] = this.#plan([name]);
    } catch (error) {
      return asRefusal(error);
    }
    if (task?.obstacle) {
      // Lack of privilege comes first, as in the kernel: nobody should wait only to learn of it.
      const errno = blanketErrno();
      return errno === 0 ? this.#errorFor(task.obstacle, name) : diagnose(errno, name, this.#flags(name, mayForce));
    }
    for (const dependency of task?.dependencies ?? []) {
      // A later plan knows the order better.
      dependencies.delete(dependency);
      dependencies.add(dependency);
    }
    for (const step of task?.steps ?? [name]) {
      // A holder that was loaded again is wanted by someone. What it holds will be refused.
      if (this.unloaded.has(step)) continue;
      const refusal = await this.#remove(step, this.#flags(step, mayForce));
      if (refusal && (step === name || refusal.code !== 'ENOENT')) return refusal;
    }
    return undefined;
  }

  async #sweep(dependencies: Set<string>): Promise<Refusal> {
    for (const name of dependencies) {
      if (this.unloaded.has(name) || readRefCount(name)) continue;
      const refusal = await this.#remove(name, O_NONBLOCK);
      if (refusal && !['ENOENT', 'EAGAIN', 'EBUSY'].includes(refusal.code)) return refusal;
    }
    return undefined;
  }

  /** One call. */
  async #remove(name: string, flags: number): Promise<Refusal> {
    const { isolate, signal } = this.#options;
    const child = isolate ? await abortable(signal, () => this.#readyIsolate()) : undefined;
    this.#report('unloading', name);
    const refusal = await abortable(signal, () => child ? child.tryDeleteModule(name, flags) : tryDeleteModule(name, flags), name);
    if (refusal) return refusal;
    this.unloaded.add(name);
    this.#report('unloaded', name);
    return undefined;
  }

  async #readyIsolate(): Promise<Isolate> {
    if (!this.#isolate || this.#isolate.dead) {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- child_process is slow to load
      this.#isolate = new (require('./isolate') as typeof import('./isolate')).Isolate();
    }
    const isolate = this.#isolate;
    await isolate.ready;
    return isolate;
  }

  /** Reports an event once, however often a module is tried. */
  #report(type: UnloadProgress['type'], module: string): void {
    const { onProgress, signal } = this.#options;
    const event = `${type} ${module}`;
    if (!onProgress || this.#reported.has(event)) return;
    this.#reported.add(event);
    onProgress({ type, module });
    throwIfAborted(signal);
  }
}
