// What people call cargo, in a report and in a refusal alike.
import { basename } from 'node:path';
import type { Resource } from './types';

/** With multipathing, nvme0c0n1 and nvme0c1n1 are hidden paths to nvme0n1, each below its controller. */
export const diskName = (folder: string): string => basename(folder).replace(/^(nvme\d+)c\d+/, '$1');

function nameOf({ kind, path }: Resource): string {
  if (kind === 'unreadable') return path;
  return kind === 'disk' ? diskName(path) : basename(path);
}

/** The names of the given kinds, each once. */
export function namesOf(resources: Resource[], ...kinds: Resource['kind'][]): string[] {
  return [...new Set(kinds.flatMap((wanted) => resources.filter(({ kind }) => kind === wanted)).map(nameOf))];
}
