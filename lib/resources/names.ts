// Converts disks and network interfaces to the names and records that are shown to users. A disk's name is `sda`, for
// example, where a resource has its path in sysfs.
import { basename } from 'node:path';
import type { ModuleUser } from '../usage/users';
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

/**
 * Returns the names of the disks that are protected only as a precaution: they may be idle, or may not need the module.
 * A disk that is listed for several modules is left out if it is in use and one of them would surely remove it.
 */
export function uncertainDisksIn(resources: Resource[]): string[] {
  const surelyRemoved = resources.filter(({ mayBeCarried }) => !mayBeCarried);
  const certainNames = new Set(namesOf(surelyRemoved, 'used disk'));
  return namesOf(resources, ...DISKS_IN_USE).filter((name) => !certainNames.has(name));
}

/** Returns the users of the given disks. A disk's users are listed once, also if it has several paths. */
export function diskUsersIn(resources: Resource[]): (ModuleUser & { disk: string })[] {
  const usesOfDisk = new Map(resources.flatMap(({ path, uses }) => (uses ? [[diskName(path), uses] as const] : [])));
  return [...usesOfDisk].flatMap(([disk, uses]) => uses.flatMap(({ user }) => (user ? { ...user, disk } : [])));
}
