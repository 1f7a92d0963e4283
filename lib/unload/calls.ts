import { abortable, throwIfAborted } from '../isolate/abort';
import { Isolate } from '../isolate/isolate';
import type { Refusal } from '../syscall/delete-module';
import type { UnloadOptions, UnloadProgress } from './options';
import type { System } from './system';

/** The calls of one job: makes them here or in a child, reports progress, and keeps the list of what went. */
export class Calls {
  readonly unloaded = new Set<string>();
  readonly #options: UnloadOptions;
  readonly #system: System;
  readonly #reported = new Set<string>();
  #isolate: Isolate | undefined;

  constructor(options: UnloadOptions, system: System) {
    this.#options = options;
    this.#system = system;
  }

  async remove(name: string, flags: number): Promise<Refusal> {
    const { isolate, signal } = this.#options;
    const caller = isolate ? await abortable(signal, () => this.#readyIsolate()) : this.#system;
    this.report('unloading', name);
    const refusal = await abortable(signal, () => caller.tryDeleteModule(name, flags), name);
    if (refusal) return refusal;
    this.unloaded.add(name);
    this.report('unloaded', name);
    return undefined;
  }

  /** Reports an event once, however often a module is tried. */
  report(type: UnloadProgress['type'], module: string): void {
    const { onProgress, signal } = this.#options;
    const event = `${type} ${module}`;
    if (!onProgress || this.#reported.has(event)) return;
    this.#reported.add(event);
    onProgress({ type, module });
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
