// Helpers for network interfaces in sysfs. An interface is identified by the path of its directory.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { ignoringErrors, readEntries, readFolder, readSymlink, readText } from '../base/files';

const IFF_UP = 1;

/**
 * Returns whether a network interface is administratively up. This reads `flags` rather than `operstate`, because
 * `operstate` is "unknown" for a tunnel that is up. To be safe, an interface whose flags are unreadable counts as up.
 */
export function isUp(iface: string): boolean {
  return (Number(readText(`${iface}/flags`) ?? IFF_UP) & IFF_UP) !== 0;
}

/**
 * Lists the interfaces in a `net` directory in sysfs, and reports whether that list is complete.
 *
 * sysfs lists only the interfaces of one network namespace. The directory's hard link count, however, is 2 plus the
 * number of interfaces in all namespaces. So the list is complete if its length is the link count minus 2.
 */
export function interfacesIn(folder: string): { paths: string[]; complete: boolean } {
  const paths = (readEntries(folder) ?? []).map(({ name }) => `${folder}/${name}`);
  return { paths, complete: paths.length > 0 && ignoringErrors(() => statSync(folder).nlink) === paths.length + 2 };
}

/** The interfaces that are stacked directly above and below an interface. For example, a VLAN is an upper of `eth0`. */
export interface Neighbours {
  uppers: string[];
  lowers: string[];
  /** The bridge, bond or similar interface that this interface is a member of. */
  master: string | undefined;
}

/**
 * Returns the interfaces stacked directly above and below an interface. sysfs shows only those in the same namespace.
 */
export function neighboursOf(iface: string): Neighbours {
  const entries = readFolder(iface) ?? [];
  const follow = (prefix: string): string[] =>
    entries
      .filter((entry) => entry.startsWith(prefix))
      .flatMap((entry) => readSymlink(`${iface}/${entry}`) ?? [])
      .map((target) => resolve(iface, target));
  return { uppers: follow('upper_'), lowers: follow('lower_'), master: follow('master')[0] };
}
