// What to do after a refusal, as a pure function.
import type { DeleteModuleError } from '../syscall/errors';
import { O_TRUNC } from '../syscall/flags';

/** How long, even without `wait`, others get to finish adding or removing a holder. */
export const SETTLE_MS = 1000;

/** `wait` lasts until the module looks free, and `settle` only a moment. */
export type Step = 'force' | 'wait' | 'settle' | 'give-up';

export interface Situation {
  /** The module that was asked for. The refusal may be about one of its holders. */
  name: string;
  force: boolean;
  holders: boolean;
  /** The wait had not run out when the refused try began. */
  timeLeft: boolean;
  /** How long we have let others settle, in milliseconds. */
  settledFor: number;
  /** Its reference count now, if that can be read. */
  refCount: number | undefined;
}

type Refused = Pick<DeleteModuleError, 'code' | 'reason' | 'module' | 'flags'>;

/** Whether a refusal is about the state of a module, which can change. */
export function isInTheWay({ code }: Refused): boolean {
  return code === 'EAGAIN' || code === 'EBUSY';
}

export function nextStep(refusal: Refused, situation: Situation): Step {
  const { reason, module, flags } = refusal;
  const { name, force, holders, timeLeft, settledFor, refCount } = situation;

  // No wait gives a module an exit function, so force waits only for its references.
  const forceUntried = force && (flags & O_TRUNC) === 0;
  const needsForce = forceUntried && reason === 'permanent' && module === name;
  if (needsForce && refCount === 0) return 'force';

  const changedSinceCall = reason === 'unknown' && isInTheWay(refusal);
  const mayPass = changedSinceCall || ['references', 'loading', 'unloading'].includes(reason);
  if (timeLeft && (mayPass || needsForce)) return 'wait';

  const holderIsLeaving = reason === 'unloading' && module !== name;
  const othersInterfere = reason === 'holders' || holderIsLeaving || changedSinceCall;
  const mayStillSettle = holders && settledFor < SETTLE_MS;
  return othersInterfere && mayStillSettle ? 'settle' : 'give-up';
}
