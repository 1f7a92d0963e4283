import { CATEGORIES } from '../resources/reader';
import type { OptionTypes } from '../modules/options';

export interface UnloadProgress {
  /** `unloading` comes before the first call for a module, and `waiting` when a wait for it starts. */
  type: 'unloading' | 'unloaded' | 'waiting';
  module: string;
  /** With `waiting`, if it is `protect` that keeps the module: the disks and live links, as in a `ModuleProtectedError`. */
  disks?: string[];
  interfaces?: string[];
  hiddenInterfaces?: true;
}

export interface UnloadOptions {
  /** First unload every module that depends on it, to any depth. */
  holders?: boolean | undefined;
  /** With `holders`: remove the holders that can go even while another is in the way, and plan again. */
  bestEffort?: boolean | undefined;
  /** Afterwards unload what the unloaded modules depended on, where that is shown to be idle. */
  dependencies?: boolean | undefined;
  /**
   * Unload no module that would take a disk with it, or a network interface that is up or may be. The refusal is a
   * `ModuleProtectedError`, and neither `force` nor `bestEffort` overrules it.
   */
  protect?: readonly ('disks' | 'interfaces')[] | undefined;
  /**
   * Keep trying for this many milliseconds while a module is protected, has references, is loading or is
   * unloading, or is in use or busy for an `unknown` reason. One deadline serves the whole call. `Infinity` is allowed.
   */
  wait?: number | undefined;
  /**
   * Use `O_TRUNC` on the named modules and no others, once nothing else can go and waiting cannot
   * help. Most distributions' kernels ignore it: see `canForce` in `checkSupport`.
   */
  force?: boolean | undefined;
  /** List a named module that is not loaded in `missing`, and do not fail. A built-in still fails. */
  ignoreMissing?: boolean | undefined;
  /** Change nothing, and give what a real run is expected to. Needs no privilege and does not wait. */
  dryRun?: boolean | undefined;
  /** Reject at once with an `AbortError`, and start no further call. */
  signal?: AbortSignal | undefined;
  /** Make the calls from a child process, so that a stuck exit function cannot keep this one from exiting. */
  isolate?: boolean | undefined;
  /** Called at each step of a real run. If it throws, the unload stops and rejects with that error. */
  onProgress?: ((progress: UnloadProgress) => void) | undefined;
}

export const UNLOAD_OPTIONS: OptionTypes<UnloadOptions> = {
  holders: 'boolean',
  bestEffort: 'boolean',
  dependencies: 'boolean',
  protect: CATEGORIES,
  wait: 'number',
  force: 'boolean',
  ignoreMissing: 'boolean',
  dryRun: 'boolean',
  signal: 'AbortSignal',
  isolate: 'boolean',
  onProgress: 'function',
};
