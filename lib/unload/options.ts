import { CATEGORIES } from '../resources/module-resources';
import type { OptionTypes } from '../modules/options';

/** An event that is passed to the `onProgress` callback. */
export interface UnloadProgress {
  /**
   * `unloading` is sent before the first attempt to unload a module, `waiting` when a wait for it begins, and
   * `unloaded` after it has been unloaded.
   */
  type: 'unloading' | 'unloaded' | 'waiting';
  module: string;
  /** The disks that the unload would remove. This is set only if a `ModuleProtectedError` causes the wait. */
  disks?: string[];
  /**
   * The network interfaces that are up, and that the unload could delete. This is set only if a
   * `ModuleProtectedError` causes the wait.
   */
  interfaces?: string[];
  /**
   * True if the module may have network interfaces in other network namespaces, where this process cannot see them.
   * This is set only if a `ModuleProtectedError` causes the wait.
   */
  hiddenInterfaces?: true;
}

export interface UnloadOptions {
  /** First unload every module that depends on the requested one, directly or indirectly. */
  holders?: boolean | undefined;
  /**
   * Together with `holders`: unload as many of the dependent modules as possible, even if one of them is known to be in
   * use. By default, none is unloaded in that case.
   */
  bestEffort?: boolean | undefined;
  /** Afterwards, also unload the modules that the unloaded modules depended on, provided that they are idle. */
  dependencies?: boolean | undefined;
  /**
   * Refuse to unload a module if that would remove any disk, even an idle one (`disks`), or a network interface that is
   * or may be up (`interfaces`). The error is a `ModuleProtectedError`. No other option overrides this one.
   */
  protect?: readonly ('disks' | 'interfaces')[] | undefined;
  /**
   * Unload a module even if that removes a disk that is in use, which loses any data that has not been written yet. By
   * default, such an unload fails with a `ModuleProtectedError`. This option skips the whole check, so it also
   * allows an unload that may cut off a remote disk, or that cannot read /sys. It does not override `protect`.
   */
  allowDiskLoss?: boolean | undefined;
  /**
   * Keep retrying for this many milliseconds while a module is in use, is being loaded or unloaded, or has a protected
   * disk or interface. The time limit applies to the whole call, not to each module. It may be `Infinity`.
   *
   * This option does not wait for another program to unload dependent modules. Use `holders` to unload those.
   */
  wait?: number | undefined;
  /**
   * As a last resort, force the unload of the requested modules. Other modules are never forced. This can crash the
   * kernel. Most distributions' kernels ignore force, which `checkSupport().canForce` shows.
   */
  force?: boolean | undefined;
  /**
   * If a requested module is not loaded, list it in the result's `missing` instead of failing. A module that is built
   * into the kernel is still an error, and so is another name for a module that stays loaded, such as an alias or the
   * name of its file system.
   */
  ignoreMissing?: boolean | undefined;
  /** Unload nothing, and return the expected result of a real run. A dry run needs no privileges and does not wait. */
  dryRun?: boolean | undefined;
  /**
   * When this signal is aborted, the promise rejects immediately with an `AbortError`, and no further unload is
   * started.
   */
  signal?: AbortSignal | undefined;
  /**
   * Make the system calls in a child process, so that this process can still exit if a module hangs while unloading.
   */
  isolate?: boolean | undefined;
  /**
   * Called with progress events, except in a dry run. If it returns a promise, that is not awaited. If it throws, the
   * unload stops and rejects with that error. A thrown value that is frozen or is not an `Error` becomes the `cause` of
   * a new error.
   */
  onProgress?: ((progress: UnloadProgress) => void) | undefined;
}

export const UNLOAD_OPTIONS: OptionTypes<UnloadOptions> = {
  holders: 'boolean',
  bestEffort: 'boolean',
  dependencies: 'boolean',
  protect: CATEGORIES,
  allowDiskLoss: 'boolean',
  wait: 'number',
  force: 'boolean',
  ignoreMissing: 'boolean',
  dryRun: 'boolean',
  signal: 'AbortSignal',
  isolate: 'boolean',
  onProgress: 'function',
};
