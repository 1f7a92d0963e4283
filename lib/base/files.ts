import { type Dirent, existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** Calls `read` and returns its result, or `undefined` if it throws. */
export function ignoringErrors<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Returns the text of a file, or `undefined` if the file is missing or unreadable. */
export function readText(path: string): string | undefined {
  return ignoringErrors(() => readFileSync(path, 'utf8'));
}

/** Returns the target of a symlink, or `undefined` if the symlink is missing or unreadable. */
export function readSymlink(path: string): string | undefined {
  return ignoringErrors(() => readlinkSync(path));
}

/** Returns the file names in a directory, or `undefined` if the directory is missing or unreadable. */
export function readFolder(path: string): string[] | undefined {
  return ignoringErrors(() => readdirSync(path));
}

/** Returns the entries of a directory with their file types, or `undefined` if it is missing or unreadable. */
export function readEntries(path: string): Dirent[] | undefined {
  return ignoringErrors(() => readdirSync(path, { withFileTypes: true }));
}

/**
 * Returns whether a path exists. Unlike `existsSync`, this does not throw when Node's permission model denies access.
 */
export function exists(path: string): boolean {
  return ignoringErrors(() => existsSync(path)) ?? false;
}

/** Returns the `code` property of a thrown value, such as `ENOENT`, if it has one. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
