// One call of `unloadModule` or `unloadModules`, as a loop. A round looks once and removes what can go without force.
// Only after a round in which nothing went does policy.ts choose between force, a wait and the end.
//
// Where the promises of docs/api.md ("What you can rely on") are kept:
// 1. Force is last: `#carryOut` forces only after such a round, and starts a new one as soon as a module has gone.
// 2. No holder goes in vain: `planFor` in plan.ts gives no step while something lasting is in the way.
// 3. No name holds up another: a round tries every name, and `decide` in policy.ts ends each wait within a second.
//    Calls are made one at a time, so this and the end of the job wait for any exit function.
// 4. Missing evidence makes a job do less: `allowed` in remover.ts for force, and `isIdle` in dependencies.ts.
// 5. The accounts add up: ledger.ts counts each name once, and forecast.ts runs this same job for a dry run.
// 6. Nothing protected goes, and no holder for its sake: a round asks protection.ts about a name before it plans, and
//    `remove` in calls.ts asks again as the last thing before any call.
import { throwIfAborted } from '../isolate/abort';
import { type DeleteModuleError, withSuffix } from '../syscall/errors';
import { JobState, type Outcome } from './job-state';
import type { UnloadOptions, UnloadProgress } from './options';
import { type Allowed, type Decision, decide, holdersAreChanging, POLL_MS, SETTLE_MS, type Wait } from './policy';
import { isProtected } from './refusals';
import { Remover } from './remover';
import type { System } from './system';

type Step = { action: 'round' } | Decision;

const ROUND: Step = { action: 'round' };
const FORCE_WITHHELD = '. Force was not used: without /sys, another of the names may be what uses it; mount /sys';

function waitingFor(refusal: DeleteModuleError): UnloadProgress {
  const progress = { type: 'waiting', module: refusal.module } as const;
  if (!isProtected(refusal)) return progress;
  const { disks, interfaces, hiddenInterfaces } = refusal;
  return { ...progress, disks, interfaces, ...(hiddenInterfaces && { hiddenInterfaces }) };
}

/** A count of 0 says nothing of a protected module, nor of one that is busy for no known reason and may be permanent. */
function isWorthPolling(refusal: DeleteModuleError): boolean {
  return refusal.code === 'EAGAIN' ? !isProtected(refusal) : refusal.reason !== 'unknown';
}

export class Job {
  readonly #options: UnloadOptions;
  readonly #system: System;
  readonly #state: JobState;
  readonly #remover: Remover;
  /** When `wait` runs out. */
  readonly #deadline: number;
  /** As the last round left it. Nothing may allow more force without a new round, and its plain tries. */
  #allowed: Allowed = { forceFor: new Set(), forceInUse: false, mayWait: false };
  /** Until when someone else may finish adding or removing a holder, while that seems to be under way. */
  #settleUntil: number | undefined;

  constructor(names: readonly string[], options: UnloadOptions, system: System) {
    this.#options = options;
    this.#system = system;
    this.#state = new JobState(names);
    this.#remover = new Remover(this.#state, options, system);
    // Without /sys every module is protected, and no wait changes that.
    const cannotSucceed = this.#remover.protection && !system.isSysfsVisible();
    this.#deadline = system.now() + (cannotSucceed ? 0 : (options.wait ?? 0));
  }

  /** Never rejects: what has gone must be told in any case. */
  async run(): Promise<Outcome> {
    try {
      throwIfAborted(this.#options.signal);
      let step: Step | undefined = ROUND;
      while (step) step = await this.#runStep(step);
    } catch (error) {
      this.#state.recordStop(error);
    }
    this.#remover.calls.close();
    return this.#state.outcome(this.#options);
  }

  /** Takes one step, and gives the next. */
  async #runStep(step: Step): Promise<Step | undefined> {
    switch (step.action) {
      case 'round': {
        // Asked before the round, so that a wait which runs out is followed by plain tries, and only then by force.
        const mayWait = this.#system.now() < this.#deadline;
        const removed = await this.#remover.removeWithoutForce(mayWait);
        this.#settleUntil = removed > 0 ? undefined : this.#timeToSettle();
        if (removed > 0) return ROUND;
        this.#allowed = this.#remover.allowed(mayWait);
        return this.#decide();
      }
      case 'force': {
        const forced = await this.#remover.forceOneOf(step.names);
        return forced === undefined ? this.#decide() : ROUND;
      }
      case 'wait':
        await this.#wait(step);
        return ROUND;
      case 'stop':
        for (const { name, refusal } of step.forceWithheldFrom) {
          this.#state.recordRefusal(name, withSuffix(refusal, FORCE_WITHHELD));
        }
        return undefined;
    }
  }

  /** The time runs from the first round that found a name unsettled. */
  #timeToSettle(): number | undefined {
    const awaitsOthers = this.#options.holders && this.#state.refused().some(holdersAreChanging);
    return awaitsOthers ? (this.#settleUntil ?? this.#system.now() + SETTLE_MS) : undefined;
  }

  #decide(): Decision {
    return decide({
      refused: this.#state.refused(),
      allowed: this.#allowed,
      now: this.#system.now(),
      deadline: this.#deadline,
      settleUntil: this.#settleUntil,
      readCost: this.#remover.protection?.cost,
      hasHoldersToUnload: (name) => this.#remover.hasHoldersToUnload(name),
      refCountOf: this.#system.readRefCount,
    });
  }

  /** Sleeps until the given time, or until the first of the refused looks free. */
  async #wait({ refused, until }: Wait): Promise<void> {
    const { now, sleep, readRefCount } = this.#system;
    const { signal } = this.#options;
    const [first] = refused;
    this.#state.forgetRefusal(first.name);
    this.#remover.protection?.forget();
    for (const { refusal } of refused) this.#remover.calls.report(waitingFor(refusal));
    const isPolled = isWorthPolling(first.refusal);
    const looksFree = (): boolean => isPolled && readRefCount(first.refusal.module) === 0;
    do {
      await sleep(Math.max(1, Math.min(isPolled ? POLL_MS : Infinity, until - now())), signal);
      throwIfAborted(signal);
    } while (now() < until && !looksFree());
  }
}
