import { type Dirent, existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** Calls `read` and returns its result, or `undefined` if it throws. */
export function ignoringErrors<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Returns the `code` property of a thrown value, such as `ENOENT`, if it has one. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/**
 * The error codes which say that there is nothing to read at a path. sysfs gives ENODEV, ENXIO or EINVAL for a device
 * that is being removed. Any other code, such as EMFILE, leaves it unknown what is there.
 */
const NOTHING_THERE = ['ENOENT', 'ENOTDIR', 'EISDIR', 'EINVAL', 'ENODEV', 'ENXIO'];

type FailureListener = (path: string, code: string) => void;
let onFailure: FailureListener | undefined;

/**
 * Runs the synchronous function `work`, and calls `listener` for each read that fails although there may be something
 * to read. The functions below return the same value for such a failure as for a missing file, so this is how a caller
 * can tell the two apart.
 */
export function noticingFailures<T>(listener: FailureListener, work: () => T): T {
  const outer = onFailure;
  onFailure = listener;
  try {
    return work();
  } finally {
    onFailure = outer;
  }
}

function attempt<T>(path: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    const code = codeOf(error) ?? 'an error';
    if (!NOTHING_THERE.includes(code)) onFailure?.(path, code);
    return undefined;
  }
}

/** Returns the text of a file, or `undefined` if the file is missing or unreadable. */
export function readText(path: string): string | undefined {
  return attempt(path, () => readFileSync(path, 'utf8'));
}

/** Returns the target of a symlink, or `undefined` if the symlink is missing or unreadable. */
export function readSymlink(path: string): string | undefined {
  return attempt(path, () => readlinkSync(path));
}

/** Returns the file names in a directory, or `undefined` if the directory is missing or unreadable. */
export function readFolder(path: string): string[] | undefined {
  return attempt(path, () => readdirSync(path));
}

/** Returns the entries of a directory with their file types, or `undefined` if it is missing or unreadable. */
export function readEntries(path: string): Dirent[] | undefined {
  return attempt(path, () => readdirSync(path, { withFileTypes: true }));
}

/**
 * Returns whether a path exists. Unlike `existsSync`, this does not throw when Node's permission model denies access.
 */
export function exists(path: string): boolean {
  return attempt(path, () => existsSync(path)) ?? false;
}
