import { readFileSync } from 'node:fs';

/** What `read` returns, or `undefined` if it throws. */
export function quietly<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** A file's text, or `undefined` if it is missing or unreadable. */
export function readText(path: string): string | undefined {
  return quietly(() => readFileSync(path, 'utf8'));
}

/** The `code` of whatever was thrown. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
