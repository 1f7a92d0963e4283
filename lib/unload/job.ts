import { constants } from 'node:os';
import { type Refusal, tryDeleteModule } from '../syscall/delete-module';
import { diagnose } from '../syscall/diagnose';
import { DeleteModuleError } from '../syscall/errors';
import { O_NONBLOCK, O_TRUNC } from '../syscall/flags';
import { listModules } from '../modules/list';
import { blanketErrno } from './support';
import { quietly } from '../base/files';
import { honoursForce } from '../kernel/config';
import { readRefCount } from '../kernel/sys-module';
import { quote } from '../base/text';
import { abortable, throwIfAborted } from '../isolate/abort';
import { Isolate } from '../isolate/isolate';
import type { UnloadOptions, UnloadProgress } from './options';
import { type Obstacle, orderNames, planUnload, type Task } from './plan';
import { nextStep } from './retry';
import { now, POLL_MS, untilWorthTrying } from './waiting';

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
    return planUnload(listModules(), names, {
      holders,
      dependencies,
      dryRun,
      named: this.#named,
      force: this.#canForce,
    });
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
    const { force = false, holders = false } = this.#options;
    const dependencies = new Set<string>();
    let forced = false;
    let settlingSince: number | undefined;
    for (;;) {
      const timeLeft = now() < this.#deadline;
      const refusal = await this.#attempt(name, forced || !timeLeft, dependencies);
      if (!refusal) return this.#sweep(dependencies);
      const settledFor = now() - (settlingSince ?? now());
      const step = nextStep(refusal, { name, force, holders, timeLeft, settledFor, refCount: readRefCount(name) });
      if (step === 'give-up') return refusal;
      settlingSince = step === 'settle' ? (settlingSince ?? now()) : undefined;
      if (step === 'force') forced = true;
      else await this.#pause(refusal.module, step === 'wait' ? this.#deadline : now() + POLL_MS);
    }
  }

  async #pause(module: string, until: number): Promise<void> {
    const { signal } = this.#options;
    this.#report('waiting', module);
    throwIfAborted(signal);
    await untilWorthTrying(module, until, signal);
    throwIfAborted(signal);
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
    const refusal = await abortable(
      signal,
      () => (child ? child.tryDeleteModule(name, flags) : tryDeleteModule(name, flags)),
      name,
    );
    if (refusal) return refusal;
    this.unloaded.add(name);
    this.#report('unloaded', name);
    return undefined;
  }

  async #readyIsolate(): Promise<Isolate> {
    if (!this.#isolate || this.#isolate.dead) this.#isolate = new Isolate();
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
