import type { UnloadProgress } from '../index';
import { shortList } from '../base/text';
import { readRefCount } from '../kernel/sys-module';
import { showStatus } from './output';

function protectedBy({ disks = [], interfaces = [], hiddenInterfaces }: UnloadProgress): string {
  const names = [...disks, ...interfaces, ...(hiddenInterfaces ? ['interfaces that this process cannot see'] : [])];
  return names.length > 0 ? `, which is protected because of ${shortList(names, 3)}` : '';
}

/** Tracks which modules the unload is waiting for, and shows that in a status line if stderr is a terminal. */
export class Waiting {
  /**
   * Maps each module that is being waited for to the text to show after its name. The text is usually empty. For a
   * module that `--protect` blocks, it is a phrase such as ", which is protected because of eth0".
   */
  readonly #modules = new Map<string, string>();
  #ticker: NodeJS.Timeout | undefined;
  #seconds = 0;

  /**
   * Returns a phrase such as "waiting for vfat", or `undefined` if nothing is being waited for.
   *
   * The phrase names a single module, even if we are waiting for several. Our first choice is a module that is still in
   * use. Our second choice is the module that `--protect` blocked most recently.
   */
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
