import { constants } from 'node:os';
import { quote } from '../base/text';
import type { ModuleInfo } from '../kernel/proc-modules';
import type { Refusal } from '../syscall/delete-module';
import { diagnose } from '../syscall/diagnose';
import { DeleteModuleError } from '../syscall/errors';
import { O_NONBLOCK, O_TRUNC } from '../syscall/flags';
import type { Calls } from './calls';
import type { UnloadOptions } from './options';
import { planner, type Rules, type Task } from './plan';
import { isInTheWay } from './retry';
import { Sweep } from './sweep';
import type { System } from './system';

/** A refusal ends the work on one name. Anything else that is thrown ends the job. */
export function asRefusal(error: unknown): DeleteModuleError {
  if (error instanceof DeleteModuleError) return error;
  throw error;
}

/** Single tries at a named module. Each plans from the present state and goes as far as it can without waiting. */
export class Attempts {
  readonly sweep: Sweep | undefined;
  readonly #named: ReadonlySet<string>;
  readonly #options: UnloadOptions;
  readonly #calls: Calls;
  readonly #system: System;
  #canForce: boolean | undefined;

  constructor(named: ReadonlySet<string>, options: UnloadOptions, calls: Calls, system: System) {
    this.#named = named;
    this.#options = options;
    this.#calls = calls;
    this.#system = system;
    this.sweep = options.dependencies ? new Sweep(named, calls, system) : undefined;
  }

  rules(modules: readonly ModuleInfo[]): Rules {
    const { holders, bestEffort, force = false } = this.#options;
    this.#canForce ??= force && this.#system.honoursForce() !== false;
    const pins = holders || this.#named.size > 1 ? this.#system.readPins(modules) : undefined;
    return { named: this.#named, holders, bestEffort, force: this.#canForce, pins };
  }

  /** The error that the kernel would give for a task's obstacle. */
  refusalFor({ name: wanted, obstacle, effortMayHelp }: Task): Refusal {
    if (!obstacle) return undefined;
    const { code, name, module } = obstacle;
    const error = diagnose(constants.errno[code], name, this.#flags(name, true), module);
    if (name !== wanted) error.message += ` (it holds ${quote(wanted)})`;
    if (effortMayHelp) {
      error.message += '. If another holder owns the reference, bestEffort (--best-effort) removes that one first';
    }
    return error;
  }

  async attempt(name: string, mayForce: boolean): Promise<Refusal> {
    const { unloaded } = this.#calls;
    for (;;) {
      const before = unloaded.size;
      const refusal = await this.#followPlan(name, mayForce);
      if (!refusal) break;
      const planAgain = this.#options.bestEffort && unloaded.size > before;
      if (!planAgain || !isInTheWay(refusal)) return refusal;
    }
    if (this.sweep) await this.sweep.run();
    return undefined;
  }

  #flags(name: string, mayForce: boolean): number {
    const force = mayForce && this.#options.force;
    return force && this.#named.has(name) ? O_NONBLOCK | O_TRUNC : O_NONBLOCK;
  }

  #plan(name: string): Task {
    const { holders, dependencies } = this.#options;
    const modules = holders || dependencies ? this.#system.listModules() : [];
    this.sweep?.noteModules(modules);
    return holders ? planner(modules, this.rules(modules))(name) : { name, steps: [name] };
  }

  async #followPlan(name: string, mayForce: boolean): Promise<Refusal> {
    let task: Task;
    try {
      task = this.#plan(name);
    } catch (error) {
      return asRefusal(error);
    }
    // Lack of privilege comes first, as in the kernel: nobody should wait only to learn of it.
    const errno = task.obstacle ? this.#system.blanketErrno() : 0;
    if (errno !== 0) return diagnose(errno, name, this.#flags(name, mayForce));
    for (const step of task.steps) {
      // A holder that was loaded again is wanted by someone. What it holds will be refused.
      if (this.#calls.unloaded.has(step)) continue;
      const refusal = await this.#calls.remove(step, this.#flags(step, mayForce));
      if (refusal && (step === name || refusal.code !== 'ENOENT')) return refusal;
      this.sweep?.noteGone(step);
    }
    return this.refusalFor(task);
  }
}
