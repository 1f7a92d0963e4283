// The calls of one job: made here or in a child process, and reported as progress.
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

  /** @param veto Asked last of all, since a child takes time to start and `onProgress` can do anything. */
  async remove(
    name: string,
    flags: number,
    checkProtection?: () => DeleteModuleError | undefined,
  ): Promise<DeleteModuleError | undefined> {
    const { isolate, signal } = this.#options;
    const caller = isolate ? await abortable(signal, () => this.#readyIsolate()) : this.#system;
    // The veto reads /sys, and our caller may have just read it too. Do not block the event loop for both at once.
    if (checkProtection) await yieldToEventLoop(signal);
    this.report({ type: 'unloading', module: name });
    const protectedError = checkProtection?.();
    if (protectedError) return protectedError;
    // An abort that became due during the synchronous work above must prevent the system call.
    if (signal) await yieldToEventLoop(signal);
    const refusal = await abortable(signal, () => caller.tryDeleteModule(name, flags), name);
    if (refusal && showsForceIgnored(refusal)) this.#forceWorks = false;
    if (refusal) return refusal;
    // Before `onProgress`, which can throw.
    this.#state.recordUnloaded(name);
    this.report({ type: 'unloaded', module: name });
    return undefined;
  }

  /** The errno that any call would get, or 0. To find out takes a call too. */
  async preconditionErrno(): Promise<number> {
    const { isolate, signal } = this.#options;
    if (!isolate) return this.#system.preconditionErrno();
    return abortable(signal, async () => (await this.#readyIsolate()).preconditionErrno());
  }

  /** Force is expected to work until the kernel's configuration or a call says otherwise. */
  forceWorks(): boolean {
    return (this.#forceWorks ??= this.#system.honoursForce() !== false);
  }

  /** Reports an event once, however often a module is tried. */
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
