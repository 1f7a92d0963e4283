// Timers that keep working if the caller's tests replace Node's timers with fake ones, as `mock.timers.enable()` does.
// The functions are copied when the package is loaded, because the fakes are installed by overwriting the originals.
// This does not help if the fakes are installed before the package is loaded.
import * as timers from 'node:timers';
import * as promises from 'node:timers/promises';

export const { clearInterval, setInterval, setTimeout } = timers;
export const { setTimeout: sleep } = promises;

/** Like `setImmediate`, but Node's fake timers leave it alone even if they were installed before the package loaded. */
export const immediate = (): Promise<void> => promises.scheduler.yield();
