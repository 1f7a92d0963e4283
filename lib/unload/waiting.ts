import { readRefCount } from '../kernel/sys-module';

/** The kernel sends no event when a count drops, so it is polled at this interval. */
export const POLL_MS = 25;
/** The count does not show a new holder, so a full try is made this often all the same. */
const RETRY_MS = 1000;

/** Milliseconds on a clock that cannot be set. */
export const now = (): number => process.uptime() * 1000;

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
    const poll = setInterval(() => {
      if (!readRefCount(module)) wake();
    }, POLL_MS);
    const limit = setTimeout(wake, Math.max(1, Math.ceil(end - now())));
    signal?.addEventListener('abort', wake);
  });
}
