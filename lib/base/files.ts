import { type Dirent, existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** What `read` returns, or `undefined` if it throws. */
export function ignoringErrors<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** A file's text, or `undefined` if it is missing or unreadable. */
export function readText(path: string): string | undefined {
  return ignoringErrors(() => readFileSync(path, 'utf8'));
}

/** A link's target, or `undefined` if it is missing or unreadable. */
export function readSymlink(path: string): string | undefined {
  return ignoringErrors(() => readlinkSync(path));
}

/** The names in a folder, or `undefined` if it is missing or unreadable. */
export function readFolder(path: string): string[] | undefined {
  return ignoringErrors(() => readdirSync(path));
}

/** The same with their types. */
export function readEntries(path: string): Dirent[] | undefined {
  return ignoringErrors(() => readdirSync(path, { withFileTypes: true }));
}

/** Unlike `existsSync`, this does not throw under Node's permission model. */
export function exists(path: string): boolean {
  return ignoringErrors(() => existsSync(path)) ?? false;
}

/** The `code` of whatever was thrown. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
