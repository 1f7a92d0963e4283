import type { UnloadProgress } from '../index';
import { shortList } from '../base/text';
import { readRefCount } from '../kernel/sys-module';
import { showStatus } from './output';

function protectedBy({ disks = [], interfaces = [], hiddenInterfaces }: UnloadProgress): string {
  const names = [...disks, ...interfaces, ...(hiddenInterfaces ? ['links out of sight'] : [])];
  return names.length > 0 ? `, protected for ${shortList(names, 3)}` : '';
}

/** What a job is waiting for, and the line that says so on a terminal. */
export class Waiting {
  /** Each with what protects it, in words to follow its name. */
  readonly #modules = new Map<string, string>();
  #ticker: NodeJS.Timeout | undefined;
  #seconds = 0;

  /** No event tells when a module comes free, so its count is asked. Of the protected, the latest is the surest. */
  describe(formatName = (name: string) => name): string | undefined {
    const modules = [...this.#modules];
    const inUse = modules.find(([module, protection]) => !protection && readRefCount(module) !== 0);
    const [name, cause = ''] = inUse ?? modules.findLast(([, protection]) => protection) ?? modules[0] ?? [];
    return name && `waiting for ${formatName(name)}${cause}`;
  }

  note(progress: UnloadProgress): void {
    const { type, module } = progress;
    if (type === 'waiting') this.#modules.set(module, protectedBy(progress));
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
    showStatus(`${String(this.describe())} (${this.#seconds} s)`);
  }
}
