import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { codeOf } from '../base/files';
import { accessDeniedGap, GAPS } from './gaps';

/**
 * The error codes that a read from /proc or /sys gives when the file or the process no longer exists. These errors are
 * harmless, and are ignored. EINVAL is included because /proc/PID/mountinfo returns it after the process has exited.
 */
const NO_LONGER_EXISTS = ['ENOENT', 'ESRCH', 'EINVAL'];
const DENIED = ['EACCES', 'EPERM'];

/** Reads files in /proc and /sys during a scan for users, and records in `gaps` why any of them could not be read. */
export class ScanReader {
  readonly gaps: string[] = [];
  readonly #onStep: () => void;

  /** @param onStep Called before each read, so that the caller can detect a scan that is stuck. */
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
      if (!NO_LONGER_EXISTS.includes(code))
        this.addGap(DENIED.includes(code) ? accessDeniedGap() : GAPS.failedRead(code));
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

  /**
   * Runs a callback that reads the /proc files of one process.
   *
   * Any error in reading those files normally marks the scan as incomplete. But a process that is exiting can cause
   * spurious EACCES errors. So if the process is gone when the callback returns, we discard the errors.
   */
  ofProcess(pid: number, read: () => void): void {
    const before = this.gaps.length;
    read();
    if (this.gaps.length > before && !existsSync(`/proc/${pid}`)) this.gaps.length = before;
  }

  /**
   * Passes through the result of reading a file that should always exist. If the read returned `undefined`, this also
   * marks the scan as incomplete, with `gap` as the reason.
   */
  required<T>(evidence: T | undefined, gap = GAPS.hidden): T | undefined {
    if (evidence === undefined) this.addGap(gap);
    return evidence;
  }
}
