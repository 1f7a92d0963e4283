import { invalidType, invalidValue, outOfRange } from '../syscall/arguments';

export interface UnloadProgress {
  /** `unloading` comes before the first call for a module, and `waiting` when a wait for it starts. */
  type: 'unloading' | 'unloaded' | 'waiting';
  module: string;
}

export interface UnloadOptions {
  /** First unload every module that depends on it, to any depth. */
  holders?: boolean | undefined;
  /** Afterwards unload what the unloaded modules depended on, where that is now unused. */
  dependencies?: boolean | undefined;
  /**
   * Keep trying for this many milliseconds while a module has references, is loading or is
   * unloading. One deadline serves the whole call. `Infinity` is allowed.
   */
  wait?: number | undefined;
  /** Use `O_TRUNC` on the named modules and no others; with `wait`, once waiting cannot help. */
  force?: boolean | undefined;
  /** List a named module that is not loaded in `missing`, and do not fail. A built-in still fails. */
  ignoreMissing?: boolean | undefined;
  /** Change nothing, and give what a real run is expected to. Needs no privilege and does not wait. */
  dryRun?: boolean | undefined;
  /** Reject at once with an `AbortError`, and start no further call. */
  signal?: AbortSignal | undefined;
  /** Make the calls from a child process, so that a stuck exit function cannot keep this one from exiting. */
  isolate?: boolean | undefined;
  /** Called at each step of a real run. If it throws, the job stops and rejects with that error. */
  onProgress?: ((progress: UnloadProgress) => void) | undefined;
}

const TYPES: Record<keyof UnloadOptions, string> = {
  holders: 'boolean',
  dependencies: 'boolean',
  wait: 'number',
  force: 'boolean',
  ignoreMissing: 'boolean',
  dryRun: 'boolean',
  signal: 'AbortSignal',
  isolate: 'boolean',
  onProgress: 'function',
};

function typeOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return typeof value;
  const isSignal = ['aborted', 'addEventListener', 'removeEventListener'].every((key) => key in value);
  return isSignal ? 'AbortSignal' : 'object';
}

/** A checked copy, which later changes to the caller's object cannot reach. */
export function checkOptions(options: unknown): UnloadOptions {
  if (options === undefined) return {};
  const isObject = typeof options === 'object' && options !== null;
  if (!isObject || Symbol.iterator in options) throw invalidType('options', 'be an object', options);
  for (const key in options) {
    if (!Object.hasOwn(TYPES, key))
      throw invalidValue('options', `have no keys but ${Object.keys(TYPES).join(', ')}`, key);
  }
  const copy: Record<string, unknown> = {};
  for (const [key, type] of Object.entries(TYPES)) {
    const value: unknown = Reflect.get(options, key);
    if (value === undefined) continue;
    if (typeOf(value) !== type) throw invalidType(`options.${key}`, `be of type ${type}`, value);
    if (typeof value === 'number' && !(value >= 0)) throw outOfRange(`options.${key}`, 'be 0 or more', value);
    copy[key] = value;
  }
  return copy;
}
