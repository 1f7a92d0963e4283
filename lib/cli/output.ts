// All of the command's output goes through these functions, which escape control characters.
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

/** Overwrites the temporary status line on the terminal. Without an argument, it clears the line. */
export function showStatus(text = ''): void {
  process.stderr.write(`\r\x1b[K${printable(text)}`);
}
