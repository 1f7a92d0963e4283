import type { UnloadProgress } from '../index';
import { readRefCount } from '../kernel/sys-module';
import { showStatus } from './output';

/** What a job is waiting for, and the line that says so on a terminal. */
export class Waiting {
  readonly #modules = new Set<string>();
  #ticker: NodeJS.Timeout | undefined;
  #seconds = 0;

  /** No event tells when a holder comes free, so its count is asked. */
  get module(): string | undefined {
    const modules = [...this.#modules];
    return modules.find((name) => readRefCount(name) !== 0) ?? modules[0];
  }

  note({ type, module }: UnloadProgress): void {
    if (type === 'waiting') this.#modules.add(module);
    if (type === 'unloaded') this.#modules.delete(module);
    if (this.#modules.size === 0) this.end();
    else if (process.stderr.isTTY) {
      this.#ticker ??= setInterval(() => {
        this.#seconds++;
        this.#show();
      }, 1000);
      this.#show();
    }
  }

  clearLine(): void {
    if (this.#ticker) showStatus();
  }

  end(): void {
    this.clearLine();
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }

  #show(): void {
    showStatus(`waiting for ${String(this.module)} (${this.#seconds} s)`);
  }
}
