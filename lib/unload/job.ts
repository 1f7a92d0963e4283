// The main loop of `unloadModule` and `unloadModules`. One call of either function is a "job".
//
// A job runs in rounds. Each round reads the list of loaded modules and unloads whatever it can without force. When a
// round unloads nothing, `decide` in policy.ts chooses whether to use force, to wait, or to stop.
//
// docs/api.md makes six guarantees under "What you can rely on". Here is where each one is implemented:
// 1. Force is the last resort: `#runStep` in this file.
// 2. Dependent modules stay loaded if the request is bound to fail: `planFor` in plan.ts.
// 3. A busy module delays the rest of the list by at most a second: `decide` in policy.ts.
// 4. Missing information makes the unload more cautious: `allowed` in remover.ts, `isIdle` in dependencies.ts, and the
//    `unreadable` resources in protection.ts.
// 5. A dry run predicts a real run: dry-run.ts, which runs this same loop.
// 6. Protected disks and interfaces are not removed: `#protectedError` in remover.ts, and `remove` in calls.ts.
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
const FORCE_WITHHELD =
  '. Force was not used, because another module in the list may be what is using it; mount /sys so that this can be checked';

function waitingFor(refusal: DeleteModuleError): UnloadProgress {
  const progress = { type: 'waiting', module: refusal.module } as const;
  if (!isProtected(refusal)) return progress;
  const { disks, interfaces, hiddenInterfaces } = refusal;
  return { ...progress, disks, interfaces, ...(hiddenInterfaces && { hiddenInterfaces }) };
}

/** Returns true if a failed unload is worth retrying as soon as the module's reference count drops to 0. */
function isWorthPolling(refusal: DeleteModuleError): boolean {
  // EAGAIN normally means that the module is in use, so a retry should work once the reference count is 0. But a
  // `ModuleProtectedError` has the same code, and does not depend on the module's reference count.
  if (refusal.code === 'EAGAIN') return !isProtected(refusal);
  // If we do not know why the kernel refused, we cannot expect a reference count of 0 to help. For example, the module
  // might have no exit function.
  return refusal.reason !== 'unknown';
}

export class Job {
  readonly #options: UnloadOptions;
  readonly #system: System;
  readonly #state: JobState;
  readonly #remover: Remover;
  /** The time at which the `wait` option expires. */
  readonly #deadline: number;
  /**
   * What the next step of the main loop is allowed to do. At first, neither force nor waiting is allowed, because the
   * loop always begins with a normal attempt to unload each module.
   */
  #allowed: Allowed = { forceFor: new Set(), forceInUse: false, mayWait: false };
  /**
   * If another process appears to be changing the dependent modules (see `holdersAreChanging`), this is the time until
   * which we wait for it to finish.
   */
  #settleUntil: number | undefined;

  constructor(names: readonly string[], options: UnloadOptions, system: System) {
    this.#options = options;
    this.#system = system;
    this.#state = new JobState(names);
    this.#remover = new Remover(this.#state, options, system);
    this.#deadline = system.now() + (options.wait ?? 0);
  }

  /**
   * Runs the unload to its end. This never rejects: any error is returned in the outcome, together with the list of
   * modules that were already unloaded.
   */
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

  /** Runs one step of the main loop, and returns the next step, or `undefined` if the unload is finished. */
  async #runStep(step: Step): Promise<Step | undefined> {
    switch (step.action) {
      case 'round': {
        // Check whether the `wait` option has expired. We do this before we try to unload, so that one last normal
        // attempt always follows the end of the wait. A busy module is forced only if that attempt fails too.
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

  /**
   * Returns a deadline if another process seems to be changing the dependent modules, and `undefined`
   * otherwise. The deadline gives that process one second to finish, counted from when we first noticed it.
   */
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
      readCost: this.#remover.protection.cost,
      hasHoldersToUnload: (name) => this.#remover.hasHoldersToUnload(name),
      isUncheckable: (name) => this.#remover.isUncheckable(name),
      refCountOf: this.#system.readRefCount,
    });
  }

  /** Sleeps until the given time, or until the first module in `refused` has a reference count of 0. */
  async #wait({ refused, until }: Wait): Promise<void> {
    const { now, sleep, readRefCount } = this.#system;
    const { signal } = this.#options;
    const [first] = refused;
    this.#state.recordWait(refused);
    for (const { refusal } of refused) this.#remover.calls.report(waitingFor(refusal));
    const isPolled = isWorthPolling(first.refusal);
    const looksFree = (): boolean => isPolled && readRefCount(first.refusal.module) === 0;
    do {
      await sleep(Math.max(1, Math.min(isPolled ? POLL_MS : Infinity, until - now())), signal);
      throwIfAborted(signal);
    } while (now() < until && !looksFree());
  }
}
