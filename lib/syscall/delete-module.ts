import { checkFlags, checkName } from './arguments';
import { call, callSync, THREAD_DIED } from './addon';
import { callerDied, diagnose } from './diagnose';
import { type DeleteModuleError, withStackOf } from './errors';
import { O_NONBLOCK } from './flags';

/** `deleteModule` for a caller that has checked the arguments and has a stack of its own to keep. Gives any refusal. */
export async function tryDeleteModule(name: string, flags: number): Promise<DeleteModuleError | undefined> {
  const errno = await call(name, flags);
  if (errno === THREAD_DIED) return callerDied('the calling thread', name, flags);
  return errno === 0 ? undefined : diagnose(errno, name, flags);
}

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
  const pending = tryDeleteModule(name, flags);
  const origin = new Error();
  const refusal = await pending;
  if (refusal) throw withStackOf(origin, refusal);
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
