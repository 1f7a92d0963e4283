// Collects the output of a test step. The mocha reporter in test/support/reporter.ts adds machine-readable progress
// lines, called notes, to that output. This file removes the notes from the text and uses them to track progress.
import { StringDecoder } from 'node:string_decoder';

/** The character that starts a progress note. It is the ASCII record separator, which no test prints. */
const MARK = '\x1e';

/**
 * Formats a progress note, which the mocha reporter prints as one line. For `begun`, `detail` is the number of tests
 * that will run. For `failed`, it is a one-line description of the failure.
 */
export const note = (kind: 'begun' | 'done' | 'failed', detail = ''): string => `${MARK}${kind} ${detail}`;

export class Transcript {
  readonly #suites: number;
  readonly #onFailure: (text: string) => void;
  readonly #decoder = new StringDecoder();
  #text = '';
  #unfinishedLine = '';
  /** The number of tests in each mocha run that has started so far. */
  readonly #sizes: number[] = [];
  #done = 0;

  /**
   * Creates an empty transcript for one test step.
   *
   * @param suites How many times the step runs mocha.
   */
  constructor(suites: number, onFailure: (text: string) => void) {
    this.#suites = suites;
    this.#onFailure = onFailure;
  }

  /**
   * Returns the test output so far, without the marker lines that test/support/reporter.ts prints to report progress.
   */
  get text(): string {
    return this.#text + this.#unfinishedLine;
  }

  /**
   * Returns the progress as finished tests out of total tests, such as `12/40`. A trailing `+` means that the total
   * will grow, because some mocha runs have not started yet.
   */
  get count(): string {
    if (this.#suites === 0) return 'running';
    if (this.#sizes.length === 0) return 'starting';
    const toRun = this.#sizes.reduce((a, b) => a + b);
    return `${this.#done}/${toRun}${this.#sizes.length < this.#suites ? '+' : ''}`;
  }

  /**
   * Appends a chunk of output, which may end in the middle of a line. Returns true if the chunk completed a progress
   * note from the mocha reporter.
   */
  add(data: Buffer): boolean {
    const lines = (this.#unfinishedLine + this.#decoder.write(data)).split('\n');
    this.#unfinishedLine = lines.pop() ?? '';
    for (const line of lines) {
      const [text = '', noteText] = line.split(MARK);
      this.#text += noteText === undefined ? `${text}\n` : text;
      if (noteText !== undefined) this.#handleNote(noteText);
    }
    return lines.some((line) => line.includes(MARK));
  }

  #handleNote(noteText: string): void {
    const [, kind, detail = ''] = /^(\w+) (.*)/.exec(noteText) ?? [];
    if (kind === 'begun') this.#sizes.push(parseInt(detail));
    if (kind === 'done') this.#done++;
    if (kind === 'failed') this.#onFailure(detail);
  }
}
