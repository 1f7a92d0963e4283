// Network interfaces in sysfs. Each is known by its folder there.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { ignoringErrors, readEntries, readFolder, readSymlink, readText } from '../base/files';

const IFF_UP = 1;

/** `operstate` would not do: it is "unknown" for a tunnel that is up. Flags that cannot be read count as up. */
export function isUp(iface: string): boolean {
  return (Number(readText(`${iface}/flags`) ?? IFF_UP) & IFF_UP) !== 0;
}

/**
 * The interfaces in one of sysfs's `net` folders, and whether those are all. The listing has one network
 * namespace, but the folder's link count is two plus the interfaces of every namespace.
 */
export function interfacesIn(folder: string): { paths: string[]; complete: boolean } {
  const paths = (readEntries(folder) ?? []).map(({ name }) => `${folder}/${name}`);
  return { paths, complete: paths.length > 0 && ignoringErrors(() => statSync(folder).nlink) === paths.length + 2 };
}

export interface Neighbours {
  uppers: string[];
  lowers: string[];
  /** The upper link that it is a member of, such as a bridge or a bond. */
  master: string | undefined;
}

/** The links directly above and below one, in its own network namespace. */
export function neighboursOf(iface: string): Neighbours {
  const entries = readFolder(iface) ?? [];
  const follow = (prefix: string): string[] =>
    entries
      .filter((entry) => entry.startsWith(prefix))
      .flatMap((entry) => readSymlink(`${iface}/${entry}`) ?? [])
      .map((target) => resolve(iface, target));
  return { uppers: follow('upper_'), lowers: follow('lower_'), master: follow('master')[0] };
}
