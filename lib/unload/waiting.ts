import type { DeleteModuleError } from '../errors';
import { readRefCount } from '../system/kernel';

/** The kernel sends no event when a count drops, so it is polled at this interval. */
export const POLL_MS = 25;
/** The count does not show a new holder, so a full try is made this often all the same. */
const RETRY_MS = 1000;

/** Milliseconds on a clock that cannot be set. */
export const now = (): number => process.uptime() * 1000;

/** The state changed between the call and the look at it. */
function isUnsettled({ code, reason }: DeleteModuleError): boolean {
  return reason === 'unknown' && (code === 'EAGAIN' || code === 'EBUSY');
}

/** Whether the cause of a refusal can pass by itself. */
export function mayPass(error: DeleteModuleError): boolean {
  return ['references', 'loading', 'unloading'].includes(error.reason) || isUnsettled(error);
}

/** Whether a refusal shows someone else adding or removing holders of `name` while we remove them. */
export function isInterference(error: DeleteModuleError, name: string): boolean {
  return error.reason === 'holders' || (error.reason === 'unloading' && error.module !== name) || isUnsettled(error);
}

/**
 * Sleeps until another try is worth it: the module's count is 0 or cannot be read, or `deadline`
 * has come. The count is 1 while a module loads and -1 while it unloads. An abort ends the sleep.
 */
export function untilWorthTrying(module: string, deadline: number, signal: AbortSignal | undefined): Promise<void> {
  const end = Math.min(deadline, now() + RETRY_MS);
  return new Promise((resolve) => {
    const wake = (): void => {
      clearInterval(poll);
      clearTimeout(limit);
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const poll = setInterval(() => { if (!readRefCount(module)) wake(); }, POLL_MS);
    const limit = setTimeout(wake, Math.max(1, Math.ceil(end - now())));
    signal?.addEventListener('abort', wake);
  });
}
