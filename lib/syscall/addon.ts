import { constants } from 'node:os';
import { inPackage } from '../base/paths';
import { printable } from '../base/text';

interface Addon {
  callSync(name: string, flags: number): number;
  /** Returns 0, or the errno of a thread that could not start. Then `done` is never called. */
  start(name: string, flags: number, done: (errno: number) => void): number;
}

/** In place of an errno: the kernel ended the calling thread, as it does after an oops. */
export const THREAD_DIED = -1;

let addon: Addon | undefined;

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
  throw Object.assign(new Error(printable(message)), { code: 'ERR_ADDON_UNAVAILABLE' });
}

/** Makes the call on this thread. Returns its errno, or 0. */
export function callSync(name: string, flags: number): number {
  if (process.platform !== 'linux') return constants.errno.ENOSYS;
  return (addon ??= load()).callSync(name, flags);
}

/** Makes the call on a thread of its own. Resolves to its errno, 0 or `THREAD_DIED`. */
export function call(name: string, flags: number): Promise<number> {
  if (process.platform !== 'linux') return Promise.resolve(constants.errno.ENOSYS);
  return new Promise((resolve) => {
    const errno = (addon ??= load()).start(name, flags, resolve);
    if (errno === 0) return;
    // The errno is EAGAIN as a rule. As a code, that would read as "the module is in use".
    const message = `Cannot start a thread for delete_module (errno ${errno}); raise the limit on tasks or memory`;
    throw Object.assign(new Error(message), { code: 'ERR_THREAD_UNAVAILABLE' });
  });
}
