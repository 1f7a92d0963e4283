import { checkFlags, checkName } from './arguments';
import { call, callSync, THREAD_DIED } from './binding';
import { callerDied, diagnose } from './diagnose';
import { withStackOf } from './errors';
import { O_NONBLOCK } from './flags';

/**
 * Unloads one module with a single `delete_module` call. The call runs on a thread of its own, so
 * a slow exit function holds up neither the event loop nor libuv's pool.
 *
 * @param name The name exactly as the kernel has it, with underscores.
 * @param flags `O_NONBLOCK`, `O_TRUNC`, both or 0.
 * @returns Rejects with a `DeleteModuleError` if the kernel refuses. Never throws.
 * @example await deleteModule('snd_dummy');
 * @see https://man7.org/linux/man-pages/man2/delete_module.2.html
 */
export async function deleteModule(name: string, flags: number = O_NONBLOCK): Promise<void> {
  checkName(name);
  checkFlags(flags);
  const pending = call(name, flags);
  const origin = new Error();
  const errno = await pending;
  if (errno === THREAD_DIED) throw withStackOf(origin, callerDied('the thread making the call', name, flags));
  if (errno !== 0) throw withStackOf(origin, diagnose(errno, name, flags));
}

/**
 * Like {@link deleteModule}, but blocks this thread for as long as the module's exit function runs.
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
