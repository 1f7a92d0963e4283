// The public functions: they check their arguments, run a job, and turn its outcome into a result or a rejection.
import { withJson } from '../base/json';
import { invalidType } from '../syscall/arguments';
import { withStackOf } from '../syscall/errors';
import { kernelName } from '../modules/names';
import { checkOptions } from '../modules/options';
import { simulateUnload } from './dry-run';
import { Job } from './job';
import { UNLOAD_OPTIONS, type UnloadOptions } from './options';
import type { UnloadResult } from './result';
import { linux } from './system';

/** The caller's own error must tell what is gone too, but keeps the keys and the JSON that it had. */
function withNonEnumerable(error: Error, fields: Record<string, unknown>): Error {
  for (const [key, value] of Object.entries(fields)) {
    Reflect.defineProperty(error, key, { value, writable: true, configurable: true });
  }
  return error;
}

async function run(names: string[], options: unknown, many: boolean): Promise<UnloadResult> {
  const checked = checkOptions(options, UNLOAD_OPTIONS);
  const running = checked.dryRun ? simulateUnload(names, checked, linux()) : new Job(names, checked, linux()).run();
  const origin = new Error();
  const { unloaded, missing, mayUnload = [], mayStop = [], errors, stoppedBy, thrownByCaller } = await running;
  const result = {
    unloaded,
    missing,
    ...(mayUnload.length > 0 && { mayUnload }),
    ...(mayStop.length > 0 && { mayStop }),
  };
  const [first] = errors.map((error) => withStackOf(origin, error));
  const messages = errors.map((error) => error.message).join('\n');
  const failure = stoppedBy ?? (first && many ? withStackOf(origin, new AggregateError(errors, messages)) : first);
  if (!failure) return result;
  const progress = { ...result, ...(many && !('errors' in failure) && { errors }) };
  throw thrownByCaller ? withNonEnumerable(failure, progress) : Object.assign(withJson(failure), progress);
}

/**
 * Unloads a module and, on request, its holders and dependencies. Can wait, force, or only foretell.
 *
 * @param name A module's name or file, such as `snd-hda-intel` or `./build/foo.ko.xz`.
 * @returns Rejects with a `DeleteModuleError` or an `AbortError`, whose `unloaded` lists what is already gone.
 * @example const { unloaded } = await unloadModule('nvidia', { holders: true, wait: 5000 });
 */
export async function unloadModule(name: string, options?: UnloadOptions): Promise<UnloadResult> {
  return run([kernelName(name)], options, false);
}

/**
 * {@link unloadModule} for several names. Drops repeats, puts holders before what they hold, and
 * tries every name. One that is in use is tried again when another has gone.
 *
 * @returns Rejects with an `AggregateError` of the typed errors, or an `AbortError`. Both have `unloaded`.
 * @example await unloadModules(['kvm', 'kvm_intel', 'kvm_amd'], { ignoreMissing: true });
 */
export async function unloadModules(names: readonly string[], options?: UnloadOptions): Promise<UnloadResult> {
  if (!Array.isArray(names)) throw invalidType('names', 'be an array', names);
  return run(
    Array.from(names, (name, index) => kernelName(name, `names[${index}]`)),
    options,
    true,
  );
}
