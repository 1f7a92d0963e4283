import { withJson } from '../base/json';
import { immediate } from '../base/timers';

/**
 * The error for an aborted operation. It has the same name and code as Node's own AbortError, which Node does not
 * export.
 */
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
 * Lets the event loop complete one full iteration, and then throws if the signal has been aborted. Call this after slow
 * synchronous work, so that an expired timer or a pending Ctrl-C gets the chance to abort the signal.
 */
export async function yieldToEventLoop(signal: AbortSignal | undefined): Promise<void> {
  // One `immediate` is not enough, because it can resolve before any timers or signal handlers have run. The second
  // one always resolves in the next iteration of the event loop, after those.
  await immediate();
  await immediate();
  throwIfAborted(signal);
}

/**
 * Runs `work` and returns its result, but rejects with an `AbortError` as soon as the signal is aborted. If the signal
 * is already aborted, `work` is not started. Work that has started is not cancelled.
 *
 * @param inFlight The module that `work` unloads, if any. It is reported in the `AbortError`.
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
