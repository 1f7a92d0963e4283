/** The kernel sends no event when a count drops, so it is polled at this interval. */
export const POLL_MS = 25;
/** The count does not show a new holder, so a full try is made this often all the same. */
const RETRY_MS = 1000;

/** Milliseconds on a clock that cannot be set. */
export const now = (): number => process.uptime() * 1000;

/** Sleeps until another try is worth it: the module is free, or `deadline` has come. An abort ends the sleep. */
export function untilWorthTrying(
  isFree: () => boolean,
  deadline: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  const end = Math.min(deadline, now() + RETRY_MS);
  return new Promise((resolve) => {
    const wake = (): void => {
      clearInterval(poll);
      clearTimeout(limit);
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const poll = setInterval(() => {
      if (isFree()) wake();
    }, POLL_MS);
    const limit = setTimeout(wake, Math.max(1, Math.ceil(end - now())));
    signal?.addEventListener('abort', wake);
  });
}
