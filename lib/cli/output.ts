// All that the command prints goes through here, escaped.
import { printable } from '../base/text';

export function print(line: string): void {
  process.stdout.write(`${printable(line)}\n`);
}

export function printJson(document: unknown): void {
  print(JSON.stringify(document));
}

export function printToStderr(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

export function printError(message: string): void {
  printToStderr(`delete-module: ${message}`);
}

/** Replaces a passing line on the terminal; with no text, clears it. */
export function showStatus(text = ''): void {
  process.stderr.write(`\r\x1b[K${printable(text)}`);
}
