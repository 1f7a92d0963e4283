// What a process has open or mapped, by path. This takes one call for each descriptor, and touches no file.
import type { ScanReader } from './scan-reader';

export interface OpenFile {
  /** Under /proc/PID. */
  link: string;
  path: string;
  /** For a mapping, a key for its file. */
  mapped?: string;
}

export interface OpenFiles {
  /** Those that look like devices, and the rest. */
  inDev: OpenFile[];
  elsewhere: OpenFile[];
  runsKvmGuest: boolean;
  hasVfioDevice: boolean;
}

/** Whether a path looks like a device's. Shared memory does not count. */
export const isInDev = (path: string): boolean =>
  path.includes('/dev/') && !/\/dev\/(shm\/|zero \(deleted\)$)/.test(path);

/** The file mappings in /proc/PID/maps: a key for each file, and the name of one of its links in map_files. */
export function parseMaps(text: string): Map<string, string> {
  const lines = text.matchAll(/^0*([0-9a-f]+)-0*([0-9a-f]+) \S+ \S+ (\S+ \d+) +(\/.*)/gm);
  return new Map(
    Array.from(lines, ([, from, to, inode, path]) => [`${inode ?? ''} ${path ?? ''}`, `${from ?? ''}-${to ?? ''}`]),
  );
}

export function filesOf(reader: ScanReader, pid: number): OpenFiles {
  const files: OpenFiles = { inDev: [], elsewhere: [], runsKvmGuest: false, hasVfioDevice: false };
  const folder = `/proc/${pid}/fd/`;
  for (const descriptor of reader.list(folder) ?? []) {
    const link = folder + descriptor;
    const path = reader.link(link) ?? '';
    if (path.startsWith('/')) (isInDev(path) ? files.inDev : files.elsewhere).push({ link, path });
    else if (path.startsWith('anon_inode:kvm-')) files.runsKvmGuest = true;
    else if (path === 'anon_inode:[vfio-device]') files.hasVfioDevice = true;
  }
  for (const [mapped, range] of parseMaps(reader.text(`/proc/${pid}/maps`) ?? '')) {
    const path = mapped.slice(mapped.indexOf('/'));
    (isInDev(path) ? files.inDev : files.elsewhere).push({ link: `/proc/${pid}/map_files/${range}`, path, mapped });
  }
  return files;
}
