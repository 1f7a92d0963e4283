// What a step prints. test/support/reporter.ts mixes notes on its progress into that, which are taken out here.
import { StringDecoder } from 'node:string_decoder';

/** The ASCII record separator, which no test prints. */
const MARK = '\x1e';

/** A note, as a line of output. `begun` has the number of tests to run, and `failed` a line on the failure. */
export const note = (kind: 'begun' | 'done' | 'failed', detail = ''): string => `${MARK}${kind} ${detail}`;

export class Transcript {
  readonly #suites: number;
  readonly #onFailure: (text: string) => void;
  readonly #decoder = new StringDecoder();
  #text = '';
  #unfinishedLine = '';
  /** The number of tests in each suite that has begun. */
  readonly #sizes: number[] = [];
  #done = 0;

  /** @param suites How many times the step starts mocha. */
  constructor(suites: number, onFailure: (text: string) => void) {
    this.#suites = suites;
    this.#onFailure = onFailure;
  }

  /** All output so far, without the notes. */
  get text(): string {
    return this.#text + this.#unfinishedLine;
  }

  /** Tests done of tests to run. A plus stands for those of the suites that have not begun. */
  get count(): string {
    if (this.#suites === 0) return 'running';
    if (this.#sizes.length === 0) return 'starting';
    const toRun = this.#sizes.reduce((a, b) => a + b);
    return `${this.#done}/${toRun}${this.#sizes.length < this.#suites ? '+' : ''}`;
  }

  /** Takes any piece of output, and tells whether it shows progress. */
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
