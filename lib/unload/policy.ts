// What a job does when nothing more goes without force: `decide` says force, wait or stop. Pure.
import type { ModuleInfo } from '../kernel/proc-modules';
import { isProtected, type RefusedModule, wasForced } from './refusals';

/** The kernel sends no event when a count drops, so it is polled at this interval. */
export const POLL_MS = 25;
/** How long someone else gets to finish adding or removing a holder. */
export const SETTLE_MS = 1000;
/** A wait watches one module, so this is how long another name can be held up. */
const LONGEST_WAIT_MS = 1000;
/** Among thousands of links a look is slow. A wait then lasts this many times as long, so as not to keep a core busy. */
const PAUSE_TO_READ_RATIO = 10;

export interface Wait {
  action: 'wait';
  refused: [RefusedModule, ...RefusedModule[]];
  until: number;
}

export type Decision =
  /** Try force on each of these, until one goes. */
  | { action: 'force'; names: string[] }
  | Wait
  /** With the names that force might have removed, had there been the evidence to allow it. */
  | { action: 'stop'; forceWithheldFrom: RefusedModule[] };

/** What the options and the evidence allow in one round. */
export interface Allowed {
  /** The modules that force is for. */
  forceFor: ReadonlySet<string>;
  /** Force may also remove one that has references. */
  forceInUse: boolean;
  mayWait: boolean;
}

export interface Situation {
  refused: RefusedModule[];
  allowed: Allowed;
  now: number;
  /** When `wait` runs out. */
  deadline: number;
  /** Set while one of the refused is unsettled. */
  settleUntil: number | undefined;
  /** The milliseconds that `protect` has spent on reading since the last wait. */
  readCost?: number | undefined;
  /** Whether a name still has holders that the job is to remove. */
  hasHoldersToUnload: (name: string) => boolean;
  refCountOf: (name: string) => number | undefined;
}

/** The first that applies: let others finish, force, wait, stop. */
export function decide(situation: Situation): Decision {
  const { refused, allowed, now, deadline, settleUntil, readCost = 0, hasHoldersToUnload, refCountOf } = situation;
  const isSettling = settleUntil !== undefined && now < settleUntil;
  const settling = isSettling ? waitFor(refused.filter(holdersAreChanging), now + POLL_MS) : undefined;
  if (settling) return settling;

  const forceable = refused.filter((one) => forceMightHelp(one, allowed) && !hasHoldersToUnload(one.name));
  const names = toForce(forceable, allowed, refCountOf);
  if (names.length > 0) return { action: 'force', names };

  const temporary = refused.filter((one) => waitMightHelp(one, allowed));
  const pause = Math.max(LONGEST_WAIT_MS, PAUSE_TO_READ_RATIO * readCost);
  const waiting = waitFor(temporary, Math.min(deadline, now + pause));
  if (waiting) return waiting;

  const lacksEvidence = !allowed.mayWait && !allowed.forceInUse;
  return { action: 'stop', forceWithheldFrom: lacksEvidence ? forceable.filter(forceCanOverride) : [] };
}

function waitFor([first, ...rest]: RefusedModule[], until: number): Wait | undefined {
  return first && { action: 'wait', refused: [first, ...rest], until };
}

/** The one rule of force. No wait gives a module an exit function, so one that lacks only that need not wait. */
export function mayForce(module: Pick<ModuleInfo, 'name' | 'permanent' | 'refCount'>, allowed: Allowed): boolean {
  const lacksOnlyExit = module.permanent && module.refCount === 0;
  return allowed.forceFor.has(module.name) && (allowed.forceInUse || lacksOnlyExit);
}

/** Those without references come first, since they may own the others'. */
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

/** The name itself is in the way and is not protected, force is for it, and force has not been tried. */
function forceMightHelp({ name, refusal }: RefusedModule, { forceFor }: Allowed): boolean {
  return refusal.module === name && !isProtected(refusal) && forceFor.has(name) && !wasForced(refusal);
}

/** Force overrides neither a holder nor an init or exit function that is running. */
function forceCanOverride({ refusal }: RefusedModule): boolean {
  return !['holders', 'loading', 'unloading'].includes(refusal.reason);
}

/** For a permanent module it is force that waits, for its references. */
function waitMightHelp({ refusal }: RefusedModule, { forceFor, mayWait }: Allowed): boolean {
  if (!mayWait || refusal.reason === 'holders') return false;
  return refusal.reason !== 'permanent' || (forceFor.has(refusal.module) && !wasForced(refusal));
}

/** Whether someone else seems to be adding or removing one of the name's holders. */
export function holdersAreChanging({ name, refusal }: RefusedModule): boolean {
  if (isProtected(refusal)) return false;
  const { reason, module } = refusal;
  return reason === 'holders' || reason === 'unknown' || (reason === 'unloading' && module !== name);
}
