import { closeSync, fstatSync, lstatSync, openSync, readFileSync, type Stats, statSync } from 'node:fs';
import { ignoringErrors, readEntries } from '../base/files';
import type { OpenDevice } from '../devices/device-table';
import { GAPS } from './gaps';
import type { MountTable, SeenMount } from './mounts';
import { isInDev, type OpenFile } from './open-files';
import type { ScanReader } from './scan-reader';

/** `fs.constants` lacks O_PATH. Its value is the same on every architecture that Node supports. */
const O_PATH = 0o10000000;

/** Formats the `rdev` from `stat` as `MAJOR:MINOR`. The kernel uses 12 bits for the major and 20 bits for the minor. */
export function deviceNumber(rdev: number): string {
  return `${(rdev >>> 8) & 0xfff}:${(rdev & 0xff) | ((rdev >>> 12) & 0xfff00)}`;
}

/** Returns the device that a file represents, or `null` if the file is not a device node. */
function asDevice(stats: Stats, path: string): OpenDevice | null {
  if (!stats.isCharacterDevice() && !stats.isBlockDevice()) return null;
  return { kind: stats.isBlockDevice() ? 'block' : 'char', number: deviceNumber(stats.rdev), path };
}

/**
 * We need to know which open files are devices. Calling `stat` on a file would show that, but `stat` can hang on a
 * remote file system. So for each directory, we choose one of these ways to handle the open files in it:
 * - `stat`: call `stat` on each file. This is for directories on a local file system.
 * - `no devices`: skip the files, because we have listed the directory and seen no devices. Files that have been
 *   deleted, and files that are mount points themselves, are still checked.
 * - `ignore`: skip all the files, because the directory is on a remote or `nodev` file system.
 * - `check mount`: look up each file's mount, and call `stat` only if the mount is local.
 *
 * Whatever the directory's method is, `check mount` is used for a file that is under /dev, is in `/`, or is a mount
 * point.
 */
type CheckMethod = 'stat' | 'no devices' | 'ignore' | 'check mount';

/**
 * There are two ways to find out which open files are devices: call `stat` on each file, or call `readdir` on their
 * directory. `readdir` is about three times faster per file, but it has to read the whole directory. So we use it only
 * after we have seen this many open files in the same directory.
 */
const WORTH_LISTING = 32;

interface Folder {
  method: CheckMethod;
  /** The number of open files that have been seen in this directory so far. */
  files: number;
}

const folderOf = (path: string): string => path.slice(0, path.lastIndexOf('/'));

/**
 * Finds the devices that processes have open or memory-mapped. Devices are identified by number rather than by path,
 * because a container has its own /dev.
 */
export class DeviceFinder {
  readonly #reader: ScanReader;
  readonly #mounts: MountTable;
  readonly #mountPoints: Set<string>;
  readonly #remoteMounts: SeenMount[];
  /**
   * What is known about each directory. There is a separate map for each combination of mount namespace and root
   * directory.
   */
  readonly #folders = new Map<string | undefined, Map<string, Folder>>();
  /**
   * Memory-mapped files that are known not to be devices. This saves work, because most processes map the same
   * libraries.
   */
  readonly #plainFiles = new Set<string>();

  constructor(reader: ScanReader, mounts: MountTable) {
    const all = [...mounts.byId.values()];
    this.#reader = reader;
    this.#mounts = mounts;
    this.#mountPoints = new Set(all.map(({ path }) => path));
    this.#remoteMounts = all.filter(({ local }) => !local);
  }

  /** Returns the devices among a process's open files, without duplicate paths. */
  devicesAmong(files: OpenFile[], pid: number): OpenDevice[] {
    const rootKey = this.#mounts.rootKeys.get(pid);
    const folders = this.#folders.get(rootKey) ?? new Map<string, Folder>();
    this.#folders.set(rootKey, folders);
    const found = new Map<string, OpenDevice | null>();
    for (const { link, path, mapped } of files) {
      const folder = folders.get(folderOf(path));
      if (folder?.method === 'stat' && ++folder.files === WORTH_LISTING && this.#hasNoDeviceNodes(link, path, pid)) {
        folder.method = 'no devices';
      }
      const wasListed = folder?.method === 'no devices' && !path.endsWith(' (deleted)') && !this.#mountPoints.has(path);
      if (wasListed || found.has(path) || (mapped && this.#plainFiles.has(mapped))) continue;
      const device = this.#reader.attempt(() => this.#deviceBehind(link, path, folders));
      if (device === null && mapped) this.#plainFiles.add(mapped);
      if (device === null || (device && this.#isReallyOpen(link))) found.set(path, device);
    }
    return [...found.values()].filter((device) => device !== null);
  }

  /** Returns true if the directory that contains `path` is known to have no device nodes in it. */
  #hasNoDeviceNodes(link: string, path: string, pid: number): boolean {
    const rootKey = this.#mounts.rootKeys.get(pid) ?? '';
    const isAbovePath = (mount: SeenMount): boolean =>
      rootKey.startsWith(mount.namespace) && path.startsWith(mount.path);
    // Listing a directory on a remote file system could hang.
    if (this.#remoteMounts.some(isAbovePath) || this.#mountPoints.has(path)) return false;
    const folder = `/proc/${pid}/root${folderOf(path)}`;
    // Before we list `folder`, make sure that it is still the directory that contains the open file. It is not if
    // another file system has since been mounted on top of it.
    const isSameFileSystem = ignoringErrors(() => statSync(folder).dev === statSync(link).dev);
    const entries = isSameFileSystem ? readEntries(folder) : undefined;
    return entries?.every((entry) => !entry.isCharacterDevice() && !entry.isBlockDevice()) ?? false;
  }

  /**
   * Returns false for a descriptor that was opened with O_PATH, which does not open the device and takes no reference.
   * The /proc/PID/fd symlink of such a descriptor has neither read nor write permission.
   */
  #isReallyOpen(link: string): boolean {
    return Boolean(this.#reader.attempt(() => lstatSync(link).mode & 0o600));
  }

  /**
   * Returns the device behind an open file, or `null` if the file is not a device.
   *
   * We call `stat` only on local files, because it can hang on a remote file system. Finding out whether a file is
   * local takes five system calls. To save time, we do that once for each directory and remember the answer in
   * `folders`.
   */
  #deviceBehind(link: string, path: string, folders: Map<string, Folder>): OpenDevice | null {
    const folder = folderOf(path);
    // A file that seems to be directly in `/` may really be on a file system that was detached with `umount -l`. For
    // example, after `umount -l /mnt`, /proc shows the path /mnt/file as /file. So check the mount of each such file.
    const mayBeDetached = folder === '';
    const needsOwnCheck = mayBeDetached || this.#mountPoints.has(path) || isInDev(path);
    const method = needsOwnCheck ? 'check mount' : folders.get(folder)?.method;
    if (method === 'ignore') return null;
    if (method === 'stat' || method === 'no devices') return asDevice(statSync(link), path);
    const { mount, device } = this.#probe(link, path);
    if (!method && mount) folders.set(folder, { method: this.#methodFor(path, mount), files: 1 });
    return device;
  }

  #methodFor(path: string, mount: SeenMount): CheckMethod {
    if (!mount.local || !mount.allowsDevices) return 'ignore';
    const isOnTop = (other: SeenMount): boolean =>
      other.namespace === mount.namespace && other.path.length >= mount.path.length && path.startsWith(other.path);
    return this.#remoteMounts.some(isOnTop) ? 'check mount' : 'stat';
  }

  /**
   * Examines a file that another process has open. First finds out which mount the file is on, and then calls `stat`
   * only if that mount is local. On a hung FUSE or NFS mount, `stat` would never return.
   *
   * Both steps must see the same file, even if the other process closes it in between and opens another. So we open the
   * file ourselves and use our own descriptor. We open it with O_PATH, which contacts no server or driver.
   */
  #probe(link: string, path: string): { mount: SeenMount | undefined; device: OpenDevice | null } {
    const handle = openSync(link, O_PATH);
    try {
      const id = /^mnt_id:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${handle}`, 'utf8'))?.[1];
      const mount = this.#mounts.byId.get(id ?? '');
      if (mount?.local) return { mount, device: asDevice(fstatSync(handle), path) };
      // The file may be on a remote file system, so we must not call `stat`, and cannot tell whether it is a device.
      // Report the scan as incomplete if the file is under /dev, where it probably is a device.
      const isProbablyDevice = path.startsWith('/dev/') && isInDev(path);
      if (mount?.allowsDevices !== false && isProbablyDevice) this.#reader.addGap(GAPS.remoteNode);
      return { mount, device: null };
    } finally {
      closeSync(handle);
    }
  }
}
