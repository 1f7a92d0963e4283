// Decides what to do when no more modules can be unloaded normally: use force, wait, or stop. This file does no I/O.
import type { ModuleInfo } from '../kernel/proc-modules';
import { isProtected, needsReboot, type RefusedModule, wasForced } from './refusals';

/** How often a module's reference count is polled during a wait. The kernel sends no event when the count drops. */
export const POLL_MS = 25;
/** How long to wait for another process to finish changing the dependent modules (see `holdersAreChanging`). */
export const SETTLE_MS = 1000;
/**
 * The usual interval at which we retry all the busy modules during a wait.
 *
 * Between retries we poll the reference count of only one module, so it can take this long to notice that one of the
 * others has become unused.
 */
const LONGEST_WAIT_MS = 1000;
/**
 * The minimum pause between unload attempts, as a multiple of the time that it took to scan for protected disks and
 * interfaces. That scan can be slow on a large machine, and repeating it too often would keep a CPU core busy.
 */
const PAUSE_TO_READ_RATIO = 10;

export interface Wait {
  action: 'wait';
  refused: [RefusedModule, ...RefusedModule[]];
  until: number;
}

export type Decision =
  /** Try to force each of these modules in turn, stopping at the first success. */
  | { action: 'force'; names: string[] }
  | Wait
  /**
   * Give up on the remaining modules.
   *
   * We sometimes skip a forced unload for safety, because /sys cannot be read (see `allowed` in remover.ts).
   * `forceWithheldFrom` lists the skipped modules, so that their errors can explain why force was not used.
   */
  | { action: 'stop'; forceWithheldFrom: RefusedModule[] };

/** What the next step is allowed to do, given the caller's options and the time that has passed. */
export interface Allowed {
  /** The modules that may be forced. This is empty without the `force` option. */
  forceFor: ReadonlySet<string>;
  /** Whether force may be used on a module whose reference count is above 0. */
  forceInUse: boolean;
  mayWait: boolean;
}

export interface Situation {
  refused: RefusedModule[];
  allowed: Allowed;
  now: number;
  /** The time at which the `wait` option expires. */
  deadline: number;
  /**
   * Set while another process is changing the dependent modules. We give that process until this time to
   * finish.
   */
  settleUntil: number | undefined;
  /** How many milliseconds the latest round spent scanning for protected disks and interfaces. */
  readCost?: number | undefined;
  /** Returns whether a requested module still has dependent modules that must be unloaded first. */
  hasHoldersToUnload: (name: string) => boolean;
  /** Returns whether a requested module stays refused whatever we do, because /sys or /proc cannot be read. */
  isUncheckable: (name: string) => boolean;
  refCountOf: (name: string) => number | undefined;
}

/**
 * Chooses the next action. In order of preference: wait briefly for another process that is changing the dependent
 * modules, use force, wait for modules to become unused, or stop.
 */
export function decide(situation: Situation): Decision {
  const { allowed, now, deadline, settleUntil, readCost = 0, hasHoldersToUnload, refCountOf } = situation;
  const refused = situation.refused.filter(({ name }) => !situation.isUncheckable(name));
  const isSettling = settleUntil !== undefined && now < settleUntil;
  const settling = isSettling ? waitFor(refused.filter(holdersAreChanging), now + POLL_MS) : undefined;
  if (settling) return settling;

  const forceable = refused.filter((one) => forceMightHelp(one, allowed) && !hasHoldersToUnload(one.name));
  const names = toForce(forceable, allowed, refCountOf);
  if (names.length > 0) return { action: 'force', names };

  const temporary = refused.filter((one) => waitMightHelp(one, allowed, deadline));
  const pause = Math.max(LONGEST_WAIT_MS, PAUSE_TO_READ_RATIO * readCost);
  const waiting = waitFor(temporary, Math.min(deadline, now + pause));
  if (waiting) return waiting;

  const lacksEvidence = !allowed.mayWait && !allowed.forceInUse;
  return { action: 'stop', forceWithheldFrom: lacksEvidence ? forceable.filter(forceCanOverride) : [] };
}

function waitFor([first, ...rest]: RefusedModule[], until: number): Wait | undefined {
  return first && { action: 'wait', refused: [first, ...rest], until };
}

/**
 * Returns whether a module may be forced now. A module that is in use is forced only after the `wait` option has
 * expired.
 *
 * The kernel also demands force for a module that has no exit function. If such a module is unused, there is nothing to
 * wait for, so it may be forced immediately.
 */
export function mayForce(module: Pick<ModuleInfo, 'name' | 'permanent' | 'refCount'>, allowed: Allowed): boolean {
  const lacksOnlyExit = module.permanent && module.refCount === 0;
  return allowed.forceFor.has(module.name) && (allowed.forceInUse || lacksOnlyExit);
}

/**
 * Returns the modules to unload by force, in order.
 *
 * A module needs force either because it is in use, or because it has no exit function. We start with any module that
 * merely lacks an exit function. It may be what is using the other modules, which would then need no force.
 */
function toForce(refused: RefusedModule[], allowed: Allowed, refCountOf: Situation['refCountOf']): string[] {
  return refused
    .map(({ name, refusal }) => ({
      name,
      permanent: refusal.reason === 'permanent',
      refCount: refCountOf(name) ?? null,
    }))
    .filter((module) => mayForce(module, allowed))
    .sort((a, b) => Number(a.refCount !== 0) - Number(b.refCount !== 0))
    .map(({ name }) => name);
}

/** Returns whether it is worth forcing a requested module after this error. */
function forceMightHelp({ name, refusal }: RefusedModule, { forceFor }: Allowed): boolean {
  // Forcing a module does not help if the error is about one of the modules that depend on it.
  if (refusal.module !== name) return false;
  return forceFor.has(name) && !isProtected(refusal) && !wasForced(refusal);
}

/**
 * Returns whether force can override this error. It cannot if other modules depend on the module, or if the module is
 * being loaded or unloaded.
 */
function forceCanOverride({ refusal }: RefusedModule): boolean {
  return !['holders', 'loading', 'unloading'].includes(refusal.reason);
}

/** Returns whether it is worth waiting after this error. */
function waitMightHelp({ refusal }: RefusedModule, { forceFor, mayWait }: Allowed, deadline: number): boolean {
  if (!mayWait || refusal.reason === 'holders') return false;
  // The kernel refuses two kinds of module even when they are unused, so waiting normally does not help them. The
  // exception is a module that we are about to force, since forcing is safer once its users have left.
  const willBeForced = forceFor.has(refusal.module) && !wasForced(refusal);
  if (refusal.reason === 'permanent') return willBeForced;
  // The count of a module that keeps itself loaded never reaches 0, so it is forced only when the time has run out.
  if (needsReboot(refusal)) return willBeForced && deadline !== Infinity;
  return true;
}

/**
 * Returns whether the error suggests that another process is unloading a module that depends on this one, or has added
 * or removed such a module since we listed them. A dependent module that is still being loaded does not count: it fails
 * the request at once, unless the `wait` option is set.
 */
export function holdersAreChanging({ name, refusal }: RefusedModule): boolean {
  if (isProtected(refusal)) return false;
  const { reason, module } = refusal;
  return reason === 'holders' || reason === 'unknown' || (reason === 'unloading' && module !== name);
}
