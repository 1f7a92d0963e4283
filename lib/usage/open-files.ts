// Lists the paths of the files that a process has open or memory-mapped. This takes one `readlink` for each descriptor,
// and never accesses the files themselves.
import type { ScanReader } from './scan-reader';

export interface OpenFile {
  /** The path of the symlink, in /proc/PID/fd or /proc/PID/map_files, that points to the file. */
  link: string;
  path: string;
  /** Set for a memory-mapped file. It is a key that identifies the file across processes. */
  mapped?: string;
}

export interface OpenFiles {
  /**
   * The files whose path contains /dev/, which are likely to be devices, except for shared memory (see `isInDev`).
   * All other files that have a path are in `elsewhere`.
   */
  inDev: OpenFile[];
  elsewhere: OpenFile[];
  runsKvmGuest: boolean;
  hasVfioDevice: boolean;
}

/** Returns whether a path looks like a device node's. Shared memory, such as a file in /dev/shm, is excluded. */
export const isInDev = (path: string): boolean =>
  path.includes('/dev/') && !/\/dev\/(shm\/|zero \(deleted\)$)/.test(path);

/**
 * Parses /proc/PID/maps, and returns one entry for each memory-mapped file. The entry's key consists of the file's
 * device number, inode and path. Its value is an address range, which is also the name of the file's symlink in
 * /proc/PID/map_files.
 */
export function parseMaps(text: string): Map<string, string> {
  const lines = text.matchAll(/^0*([0-9a-f]+)-0*([0-9a-f]+) \S+ \S+ (\S+ \d+) +(\/.*)/gm);
  return new Map(
    Array.from(lines, ([, from, to, inode, path]) => [`${inode ?? ''} ${path ?? ''}`, `${from ?? ''}-${to ?? ''}`]),
  );
}

/** Returns the files that a process has a descriptor for. Unlike `filesOf`, this cannot block on a stuck process. */
export function descriptorsOf(reader: ScanReader, pid: number): OpenFiles {
  const files: OpenFiles = { inDev: [], elsewhere: [], runsKvmGuest: false, hasVfioDevice: false };
  const folder = `/proc/${pid}/fd/`;
  for (const descriptor of reader.list(folder) ?? []) {
    const link = folder + descriptor;
    const path = reader.link(link) ?? '';
    if (path.startsWith('/')) (isInDev(path) ? files.inDev : files.elsewhere).push({ link, path });
    else if (path.startsWith('anon_inode:kvm-')) files.runsKvmGuest = true;
    else if (path === 'anon_inode:[vfio-device]') files.hasVfioDevice = true;
  }
  return files;
}

/** Returns the files that a process has a descriptor for, or has mapped into memory. */
export function filesOf(reader: ScanReader, pid: number): OpenFiles {
  const files = descriptorsOf(reader, pid);
  for (const [mapped, range] of parseMaps(reader.text(`/proc/${pid}/maps`) ?? '')) {
    const path = mapped.slice(mapped.indexOf('/'));
    (isInDev(path) ? files.inDev : files.elsewhere).push({ link: `/proc/${pid}/map_files/${range}`, path, mapped });
  }
  return files;
}
