import { checkFlags, checkName } from './arguments';
import { call, callSync, THREAD_DIED } from './addon';
import { callerDied, diagnose } from './diagnose';
import { type DeleteModuleError, withStackOf } from './errors';
import { O_NONBLOCK } from './flags';

/**
 * An internal version of `deleteModule` that does not validate its arguments, and that resolves to the error instead of
 * rejecting with it. Resolves to `undefined` on success.
 */
export async function tryDeleteModule(name: string, flags: number): Promise<DeleteModuleError | undefined> {
  const errno = await call(name, flags);
  if (errno === THREAD_DIED) return callerDied('the calling thread', name, flags);
  return errno === 0 ? undefined : diagnose(errno, name, flags);
}

/**
 * Unloads one kernel module with a single `delete_module` system call. The call runs on its own thread, so a module
 * that is slow to unload blocks neither the event loop nor libuv's thread pool.
 *
 * This is the bare system call, with no safety checks. The kernel will unload the driver of a disk controller even
 * while its disks are mounted, which loses data. `unloadModule` refuses to do that.
 *
 * @param name The module's exact name, as `lsmod` shows it: `snd_dummy`, not `snd-dummy`.
 * @param flags `O_NONBLOCK` (the default), `O_TRUNC`, both, or 0.
 * @returns A promise that rejects with a `DeleteModuleError` if the kernel refuses. The function itself never throws.
 * @example await deleteModule('snd_dummy');
 * @see https://man7.org/linux/man-pages/man2/delete_module.2.html
 */
export async function deleteModule(name: string, flags: number = O_NONBLOCK): Promise<void> {
  checkName(name);
  checkFlags(flags);
  const pending = tryDeleteModule(name, flags);
  const origin = new Error();
  const refusal = await pending;
  if (refusal) throw withStackOf(origin, refusal);
}

/**
 * The synchronous version of {@link deleteModule}. It blocks the calling thread until the module is unloaded. It too
 * is the bare system call, and does not check for disks that are in use.
 *
 * @throws A `DeleteModuleError` if the kernel refuses.
 * @example deleteModuleSync('snd_dummy');
 * @see https://man7.org/linux/man-pages/man2/delete_module.2.html
 */
export function deleteModuleSync(name: string, flags: number = O_NONBLOCK): void {
  checkName(name);
  checkFlags(flags);
  const errno = callSync(name, flags);
  if (errno !== 0) throw diagnose(errno, name, flags);
}
