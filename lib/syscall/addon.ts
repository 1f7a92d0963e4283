// Loads the native addon, and wraps its functions for making the delete_module system call.
import { constants } from 'node:os';
import { withJson } from '../base/json';
import { inPackage } from '../base/paths';
import { printable } from '../base/text';
import { setTimeout } from '../base/timers';

interface Addon {
  callSync(name: string, flags: number): number;
  /**
   * Starts the system call on a new thread, and returns a handle for `poll`. If the thread cannot be created, this
   * returns an errno instead, and `done` is never called.
   */
  start(name: string, flags: number, done: (errno: number) => void): object | number;
  /**
   * Returns the result of a system call that `start` began, or `undefined` while it is still running. The handle
   * becomes invalid once the callback that was passed to `start` has run.
   */
  poll(handle: object): number | undefined;
}

/**
 * Reported instead of an errno when the kernel killed the calling thread. That happens if the module's exit function
 * crashes, or if a seccomp filter kills the thread.
 */
export const THREAD_DIED = -1;

let addon: Addon | undefined;

// Loads the addon, trying a local build first and then the prebuilt binary. The usual node-gyp-build package is not
// used for this, because it reads /etc/alpine-release, which throws under Node's permission model.
function load(): Addon {
  const causes: string[] = [];
  for (const folder of ['build/Release', `prebuilds/linux-${process.arch}`]) {
    try {
      const module = { exports: {} };
      process.dlopen(module, inPackage(folder, 'delete_module.node'));
      return module.exports as Addon;
    } catch (error) {
      causes.push((error as Error).message);
    }
  }
  const message =
    `linux-delete-module cannot load its addon for linux-${process.arch}. To build one, install g++, ` +
    `make and python3, then run "npm run install" in ${inPackage()}. In a bundle, mark the package as external. ` +
    `Under Node's permission model, pass --allow-addons. (${causes.join('; ')})`;
  throw Object.assign(withJson(new Error(printable(message))), { code: 'ERR_ADDON_UNAVAILABLE' });
}

export const loadAddon = (): Addon => (addon ??= load());

/** Makes the system call on the current thread. Returns the errno, or 0 on success. */
export function callSync(name: string, flags: number): number {
  if (process.platform !== 'linux') return constants.errno.ENOSYS;
  return loadAddon().callSync(name, flags);
}

/**
 * The interval at which we check that the threads making system calls are still alive. If the kernel kills such a
 * thread, its callback is never called, so polling is the only way to notice.
 */
const POLL_MS = 100;
const pendingCalls = new Set<object>();
let poller: NodeJS.Timeout | undefined;

function pollAll(): void {
  for (const handle of pendingCalls) addon?.poll(handle);
  poller = pendingCalls.size > 0 ? setTimeout(pollAll, POLL_MS).unref() : undefined;
}

/** Makes the system call on a new thread. Resolves to the errno, to 0 on success, or to `THREAD_DIED`. */
export function call(name: string, flags: number): Promise<number> {
  if (process.platform !== 'linux') return Promise.resolve(constants.errno.ENOSYS);
  return new Promise((resolve) => {
    const handle = loadAddon().start(name, flags, (errno) => {
      pendingCalls.delete(handle as object);
      resolve(errno);
    });
    if (typeof handle === 'number') {
      // Thread creation usually fails with EAGAIN. Do not use that as the error's `code`, because callers would take it
      // to mean that the module is in use.
      const message = `Cannot start a thread for delete_module (errno ${handle}); raise the limit on tasks or memory`;
      throw Object.assign(withJson(new Error(message)), { code: 'ERR_THREAD_UNAVAILABLE' });
    }
    pendingCalls.add(handle);
    poller ??= setTimeout(pollAll, POLL_MS).unref();
  });
}

/**
 * Tests whether the system call is permitted, by calling it with an empty module name. Returns the errno, or
 * `THREAD_DIED`. The call is made on another thread while this one waits, because a seccomp filter may kill the caller.
 * If no thread can be started, the call is made on this one instead.
 */
export function probe(): number {
  const handle = loadAddon().start('', 0, () => undefined);
  if (typeof handle === 'number') return callSync('', 0);
  const neverSet = new Int32Array(new SharedArrayBuffer(4));
  for (;;) {
    const errno = loadAddon().poll(handle);
    if (errno !== undefined) return errno;
    Atomics.wait(neverSet, 0, 0, 0.2);
  }
}
