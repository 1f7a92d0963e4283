// Makes the delete_module system calls for one unload, either in this process or, with the `isolate` option, in a child
// process. It also sends progress events to the caller's `onProgress` callback.
import { abortable, throwIfAborted, yieldToEventLoop } from '../isolate/abort';
import { Isolate } from '../isolate/isolate';
import type { DeleteModuleError } from '../syscall/errors';
import type { JobState } from './job-state';
import type { UnloadOptions, UnloadProgress } from './options';
import { showsForceIgnored } from './refusals';
import type { System } from './system';

export class Calls {
  readonly #options: UnloadOptions;
  readonly #system: System;
  readonly #state: JobState;
  readonly #reported = new Set<string>();
  #isolate: Isolate | undefined;
  #forceWorks: boolean | undefined;

  constructor(options: UnloadOptions, system: System, state: JobState) {
    this.#options = options;
    this.#system = system;
    this.#state = state;
  }

  /**
   * Tries to unload one module. Resolves to the error if that fails, or to `undefined` on success.
   *
   * @param checkProtection Returns an error if the unload would remove something protected. It is called as late as
   *   possible, because the system may change while the child process starts or while `onProgress` runs.
   */
  async remove(
    name: string,
    flags: number,
    checkProtection?: () => DeleteModuleError | undefined,
  ): Promise<DeleteModuleError | undefined> {
    const { isolate, signal } = this.#options;
    const caller = isolate ? await abortable(signal, () => this.#readyIsolate()) : this.#system;
    // `checkProtection` reads /sys synchronously, and we may have just done another slow synchronous read. Yield
    // between the two reads, so that they do not add up to one long block of the event loop.
    if (checkProtection) await yieldToEventLoop(signal);
    this.report({ type: 'unloading', module: name });
    const protectedError = checkProtection?.();
    if (protectedError) return protectedError;
    // A timeout may have expired, or Ctrl-C may have been pressed, during the synchronous work above. Their handlers
    // cannot abort the signal until the event loop runs, so let it run before we make the system call.
    if (signal) await yieldToEventLoop(signal);
    const refusal = await abortable(signal, () => caller.tryDeleteModule(name, flags), name);
    if (refusal && showsForceIgnored(refusal)) this.#forceWorks = false;
    if (refusal) return refusal;
    // Record the unload before reporting it, because the `onProgress` callback may throw.
    this.#state.recordUnloaded(name);
    this.report({ type: 'unloaded', module: name });
    return undefined;
  }

  /**
   * Returns the errno that every delete_module call would fail with, such as EPERM, or 0 if there is none. The check
   * makes a system call itself, so with the `isolate` option it runs in the child process.
   */
  async preconditionErrno(): Promise<number> {
    const { isolate, signal } = this.#options;
    if (!isolate) return this.#system.preconditionErrno();
    return abortable(signal, async () => (await this.#readyIsolate()).preconditionErrno());
  }

  /**
   * Returns whether forced unloading is expected to work. It is assumed to work unless the kernel's configuration or an
   * earlier system call shows otherwise.
   */
  forceWorks(): boolean {
    return (this.#forceWorks ??= this.#system.honoursForce() !== false);
  }

  /** Passes an event to the `onProgress` callback. Each type of event is reported at most once for each module. */
  report(progress: UnloadProgress): void {
    const { onProgress, signal } = this.#options;
    const event = `${progress.type} ${progress.module}`;
    if (!onProgress || this.#reported.has(event)) return;
    this.#reported.add(event);
    try {
      onProgress(progress);
    } catch (thrown) {
      this.#state.recordStop(thrown, true);
      throw thrown;
    }
    throwIfAborted(signal);
  }

  close(): void {
    this.#isolate?.close();
  }

  async #readyIsolate(): Promise<Isolate> {
    if (!this.#isolate || this.#isolate.dead) this.#isolate = new Isolate();
    const isolate = this.#isolate;
    await isolate.ready;
    return isolate;
  }
}
