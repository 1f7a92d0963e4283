import { constants } from 'node:os';
import { withJson } from '../base/json';
import { inPackage } from '../base/paths';
import { printable } from '../base/text';

interface Addon {
  callSync(name: string, flags: number): number;
  /** Returns a handle, or the errno of a thread that could not start. Then `done` is never called. */
  start(name: string, flags: number, done: (errno: number) => void): object | number;
  /** The call's outcome, if it has one yet. A handle must not be used once `done` has run. */
  poll(handle: object): number | undefined;
}

/** In place of an errno: the kernel ended the calling thread, as it does after an oops or for a seccomp filter. */
export const THREAD_DIED = -1;

let addon: Addon | undefined;

// A prebuild serves if it loads, as in scripts/install.mjs.
// Not node-gyp-build: that probes /etc/alpine-release, and so throws under Node's permission model.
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

/** Makes the call on this thread. Returns its errno, or 0. */
export function callSync(name: string, flags: number): number {
  if (process.platform !== 'linux') return constants.errno.ENOSYS;
  return loadAddon().callSync(name, flags);
}

/** A thread that dies tells nobody, so calls under way are looked at this often. */
const POLL_MS = 100;
const pendingCalls = new Set<object>();
let poller: NodeJS.Timeout | undefined;

function pollAll(): void {
  for (const handle of pendingCalls) addon?.poll(handle);
  poller = pendingCalls.size > 0 ? setTimeout(pollAll, POLL_MS).unref() : undefined;
}

/** Makes the call on a thread of its own. Resolves to its errno, 0 or `THREAD_DIED`. */
export function call(name: string, flags: number): Promise<number> {
  if (process.platform !== 'linux') return Promise.resolve(constants.errno.ENOSYS);
  return new Promise((resolve) => {
    const handle = loadAddon().start(name, flags, (errno) => {
      pendingCalls.delete(handle as object);
      resolve(errno);
    });
    if (typeof handle === 'number') {
      // The errno is EAGAIN as a rule. As a code, that would read as "the module is in use".
      const message = `Cannot start a thread for delete_module (errno ${handle}); raise the limit on tasks or memory`;
      throw Object.assign(withJson(new Error(message)), { code: 'ERR_THREAD_UNAVAILABLE' });
    }
    pendingCalls.add(handle);
    poller ??= setTimeout(pollAll, POLL_MS).unref();
  });
}

/**
 * Makes the call with the empty name, which no module has, and returns its errno or `THREAD_DIED`.
 * It waits for another thread to do it, since a seccomp filter may kill the one that asks.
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
