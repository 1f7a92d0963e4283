// Converts the sysfs paths of disks and network interfaces to the names that are shown to users, such as `sda`.
import { basename } from 'node:path';
import { DISKS_IN_USE, type Resource } from './types';

/**
 * Returns the name of a disk, given its directory in sysfs. With NVMe multipathing, nvme0c0n1 and nvme0c1n1 are two
 * paths to the same disk, so both are reported as nvme0n1.
 */
export const diskName = (folder: string): string => basename(folder).replace(/^(nvme\d+)c\d+/, '$1');

function nameOf({ kind, path }: Resource): string {
  if (kind === 'unreadable') return path;
  return kind === 'disk' || DISKS_IN_USE.includes(kind) ? diskName(path) : basename(path);
}

/** Returns the names of all resources of the given kinds, without duplicates. */
export function namesOf(resources: Resource[], ...kinds: Resource['kind'][]): string[] {
  return [...new Set(kinds.flatMap((wanted) => resources.filter(({ kind }) => kind === wanted)).map(nameOf))];
}
