// The public functions `unloadModule` and `unloadModules`. They validate their arguments, run the unload, and convert
// its outcome to a result or an error.
import { withJson } from '../base/json';
import { AbortError } from '../isolate/abort';
import { invalidType } from '../syscall/arguments';
import { withStackOf } from '../syscall/errors';
import { kernelName, kernelNamer } from '../modules/names';
import { checkOptions } from '../modules/options';
import { simulateUnload } from './dry-run';
import { Job } from './job';
import { UNLOAD_OPTIONS, type UnloadOptions } from './options';
import type { UnloadResult } from './result';
import { linux } from './system';

/**
 * Adds non-enumerable properties to an error. We use this to attach the list of unloaded modules to an error that the
 * caller's `onProgress` threw. That error belongs to the caller, so its keys and its JSON form must not change.
 */
function withNonEnumerable(error: Error, fields: Record<string, unknown>): Error {
  for (const [key, value] of Object.entries(fields)) {
    Reflect.defineProperty(error, key, { value, writable: true, configurable: true });
  }
  return error;
}

async function run(names: string[], options: unknown, isList: boolean): Promise<UnloadResult> {
  const checked = checkOptions(options, UNLOAD_OPTIONS);
  const running = checked.dryRun ? simulateUnload(names, checked, linux()) : new Job(names, checked, linux()).run();
  const origin = new Error();
  const outcome = await running;
  const {
    unloaded,
    missing,
    mayUnload = [],
    mayStop = [],
    errors,
    waitingFor = [],
    stoppedBy,
    thrownByCaller,
  } = outcome;
  const result = {
    unloaded,
    missing,
    ...(mayUnload.length > 0 && { mayUnload }),
    ...(mayStop.length > 0 && { mayStop }),
  };
  const [first] = errors.map((error) => withStackOf(origin, error));
  const messages = errors.map((error) => error.message).join('\n');
  const failure = stoppedBy ?? (first && isList ? withStackOf(origin, new AggregateError(errors, messages)) : first);
  if (!failure) return result;
  const wasWaiting = failure instanceof AbortError && waitingFor.length > 0;
  const progress = {
    ...result,
    ...(isList && !('errors' in failure) && { errors }),
    ...(wasWaiting && { waitingFor: waitingFor.map((error) => withStackOf(origin, error)) }),
  };
  throw thrownByCaller ? withNonEnumerable(failure, progress) : Object.assign(withJson(failure), progress);
}

/**
 * Unloads a kernel module. With options, it can also unload the modules that depend on it, wait until it is unused, or
 * preview what would be unloaded. Unless `allowDiskLoss` is set, it refuses to remove a disk that is in use.
 *
 * @param name The module's name or the path of its .ko file, such as `snd-hda-intel` or `./build/foo.ko.xz`.
 * @returns A promise for `{ unloaded, missing }`. On failure it rejects with a `DeleteModuleError` or an `AbortError`,
 *   whose `unloaded` property lists the modules that were unloaded before the failure.
 * @example const { unloaded } = await unloadModule('nvidia', { holders: true, wait: 5000 });
 */
export async function unloadModule(name: string, options?: UnloadOptions): Promise<UnloadResult> {
  return run([kernelName(name)], options, false);
}

/**
 * Unloads several kernel modules, with the same options as {@link unloadModule}. The names can be in any order, because
 * a module is always unloaded before the modules that it depends on.
 *
 * A busy module does not stop the rest of the list from being unloaded. The busy module is tried again afterwards, in
 * case one of the other modules was using it.
 *
 * @returns A promise for `{ unloaded, missing }`. On failure it rejects with an `AggregateError` that has one error for
 *   each failed module, or with an `AbortError`. Both have an `unloaded` property.
 * @example await unloadModules(['kvm', 'kvm_intel', 'kvm_amd'], { ignoreMissing: true });
 */
export async function unloadModules(names: readonly string[], options?: UnloadOptions): Promise<UnloadResult> {
  if (!Array.isArray(names)) throw invalidType('names', 'be an array', names);
  const toKernelName = kernelNamer();
  return run(
    Array.from(names, (name, index) => toKernelName(name, `names[${index}]`)),
    options,
    true,
  );
}
