import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { codeOf } from '../../base/files';

/** What was looked for does not exist, or its process has exited. The last is mountinfo's way to say that. */
const GONE = ['ENOENT', 'ESRCH', 'EINVAL'];

/** Reads evidence, and remembers whether any of it could not be read. */
export class Survey {
  complete = true;
  readonly #onStep: () => void;

  /** @param onStep Called before each read. */
  constructor(onStep: () => void) {
    this.#onStep = onStep;
  }

  attempt<T>(read: (path: string) => T, path = ''): T | undefined {
    this.#onStep();
    try {
      return read(path);
    } catch (error) {
      if (!GONE.includes(codeOf(error) ?? '')) this.complete = false;
      return undefined;
    }
  }

  text(path: string): string | undefined {
    return this.attempt(() => readFileSync(path, 'utf8'));
  }

  link(path: string): string | undefined {
    return this.attempt<string>(readlinkSync, path);
  }

  list(path: string): string[] | undefined {
    return this.attempt<string[]>(readdirSync, path);
  }

  /** Runs the reads about one process. One that exits can also answer EACCES, and leaves no gap. */
  ofProcess(pid: number, read: () => void): void {
    const wasComplete = this.complete;
    read();
    if (wasComplete && !this.complete && !existsSync(`/proc/${pid}`)) this.complete = true;
  }

  /** For evidence that ought to exist. */
  needed<T>(evidence: T | undefined): T | undefined {
    if (evidence === undefined) this.complete = false;
    return evidence;
  }
}
