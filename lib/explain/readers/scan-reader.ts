import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { codeOf } from '../../base/files';
import { accessDeniedGap, GAPS } from '../gaps';

/** What was looked for does not exist, or its process has exited. The last is mountinfo's way to say that. */
const GONE = ['ENOENT', 'ESRCH', 'EINVAL'];
const DENIED = ['EACCES', 'EPERM'];

/** Reads evidence, and remembers what could not be read. */
export class ScanReader {
  readonly gaps: string[] = [];
  readonly #onStep: () => void;

  /** @param onStep Called before each read. */
  constructor(onStep: () => void) {
    this.#onStep = onStep;
  }

  addGap(gap: string): void {
    if (!this.gaps.includes(gap)) this.gaps.push(gap);
  }

  attempt<T>(read: (path: string) => T, path = ''): T | undefined {
    this.#onStep();
    try {
      return read(path);
    } catch (error) {
      const code = codeOf(error) ?? 'an error';
      if (!GONE.includes(code)) this.addGap(DENIED.includes(code) ? accessDeniedGap() : GAPS.failedRead(code));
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
    const before = this.gaps.length;
    read();
    if (this.gaps.length > before && !existsSync(`/proc/${pid}`)) this.gaps.length = before;
  }

  /** For evidence that ought to exist. */
  required<T>(evidence: T | undefined, gap = GAPS.hidden): T | undefined {
    if (evidence === undefined) this.addGap(gap);
    return evidence;
  }
}
