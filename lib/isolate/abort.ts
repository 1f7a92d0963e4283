import { setImmediate } from 'node:timers/promises';
import { withJson } from '../base/json';

/** Shaped like Node's own, which is not exported. */
export class AbortError extends Error {
  static {
    this.prototype.name = 'AbortError';
  }

  readonly code = 'ABORT_ERR';

  constructor(signal: AbortSignal, inFlight?: string, message = 'The operation was aborted') {
    super(message, { cause: signal.reason });
    withJson(this);
    if (inFlight !== undefined) Object.assign(this, { inFlight });
  }
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new AbortError(signal);
}

/**
 * Lets the event loop run once in full, and then throws if the signal has been aborted. After synchronous work, this is
 * what gives an expired timer or a pending Ctrl-C the chance to abort the signal.
 */
export async function yieldToEventLoop(signal: AbortSignal | undefined): Promise<void> {
  // The first immediate may run in the current iteration of the loop, before any timer or signal handler. The second
  // always runs in the next iteration, after both.
  await setImmediate();
  await setImmediate();
  throwIfAborted(signal);
}

/**
 * Starts `work` unless the signal has fired, and rejects as soon as it does.
 *
 * @param inFlight The module whose call `work` makes.
 */
export function abortable<T>(signal: AbortSignal | undefined, work: () => Promise<T>, inFlight?: string): Promise<T> {
  if (!signal) return work();
  return new Promise((resolve, reject) => {
    throwIfAborted(signal);
    const abort = (): void => {
      reject(new AbortError(signal, inFlight));
    };
    work()
      .finally(() => {
        signal.removeEventListener('abort', abort);
      })
      .then(resolve, reject);
    signal.addEventListener('abort', abort, { once: true });
  });
}
