import { getModule, type UnloadProgress } from '../index';
import { ignoringErrors } from '../base/files';
import { shortList } from '../base/text';
import { showStatus } from './output';

/**
 * Returns a phrase such as "waiting for vfat", or "waiting for e1000, which is protected because of eth0".
 *
 * @param wait A `waiting` event, or the error that caused the wait.
 */
export function describeWait(wait: Omit<UnloadProgress, 'type'>, formatName = (name: string) => name): string {
  const { module, disks = [], interfaces = [], hiddenInterfaces } = wait;
  const names = [...disks, ...interfaces, ...(hiddenInterfaces ? ['interfaces that this process cannot see'] : [])];
  const cause = names.length > 0 ? `, which is protected because of ${shortList(names, 3)}` : '';
  return `waiting for ${formatName(module)}${cause}`;
}

/** Shows which module the unload is waiting for in a status line, if stderr is a terminal. */
export class StatusLine {
  /** The `waiting` event of each module that has not been unloaded yet. */
  readonly #modules = new Map<string, UnloadProgress>();
  #ticker: NodeJS.Timeout | undefined;
  #seconds = 0;

  note(progress: UnloadProgress): void {
    const { type, module } = progress;
    if (type === 'waiting') this.#modules.set(module, progress);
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

  /**
   * The line names a single module, even if we are waiting for several. Our first choice is a module that is still in
   * use. Our second choice is the module that was most recently found to be protected.
   */
  #show(): void {
    const waits = [...this.#modules.values()];
    const isProtected = ({ disks }: UnloadProgress): boolean => disks !== undefined;
    const inUse = waits.find(
      (wait) => !isProtected(wait) && ignoringErrors(() => getModule(wait.module)?.refCount) !== 0,
    );
    const shown = inUse ?? waits.findLast(isProtected) ?? waits[0];
    if (shown) showStatus(`${describeWait(shown)} (${this.#seconds} s)`);
  }
}
