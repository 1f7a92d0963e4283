import { closeSync, fstatSync, lstatSync, openSync, readFileSync, type Stats, statSync } from 'node:fs';
import { ignoringErrors, readEntries } from '../../base/files';
import type { OpenDevice } from '../../devices/device-table';
import { GAPS } from '../gaps';
import type { MountTable, SeenMount } from './mounts';
import { isInDev, type OpenFile } from './open-files';
import type { ScanReader } from './scan-reader';

/** The same on every architecture that Node runs on, but missing from `fs.constants`. */
const O_PATH = 0o10000000;

/** `MAJOR:MINOR` for a `dev_t` of the kernel's, which has 12 and 20 bits for them. */
export function deviceNumber(rdev: number): string {
  return `${(rdev >>> 8) & 0xfff}:${(rdev & 0xff) | ((rdev >>> 12) & 0xfff00)}`;
}

/** `null` is a file that is no device. */
function asDevice(stats: Stats, path: string): OpenDevice | null {
  if (!stats.isCharacterDevice() && !stats.isBlockDevice()) return null;
  return { kind: stats.isBlockDevice() ? 'block' : 'char', number: deviceNumber(stats.rdev), path };
}

/**
 * How to treat the further files of a folder, once the mount of one of them is known. `plain` is a folder that was
 * listed and has no node, so that only a deleted file can be one.
 */
type Shortcut = 'stat' | 'plain' | 'skip' | 'none';

/** To list a folder costs a third of a `stat` for each entry, so it can pay from about this many open files. */
const WORTH_LISTING = 32;

interface Folder {
  shortcut: Shortcut;
  /** How many of its files have been met. */
  files: number;
}

const folderOf = (path: string): string => path.slice(0, path.lastIndexOf('/'));

/** Finds the devices that processes have open or mapped, by number: a container has its own /dev. */
export class DeviceFinder {
  readonly #reader: ScanReader;
  readonly #mounts: MountTable;
  readonly #mountPoints: Set<string>;
  readonly #remoteMounts: SeenMount[];
  /** For each view of the mounts, by folder. */
  readonly #folders = new Map<string | undefined, Map<string, Folder>>();
  /** Mapped files that are no devices. Most processes map the same few libraries. */
  readonly #plainFiles = new Set<string>();

  constructor(reader: ScanReader, mounts: MountTable) {
    const all = [...mounts.byId.values()];
    this.#reader = reader;
    this.#mounts = mounts;
    this.#mountPoints = new Set(all.map(({ path }) => path));
    this.#remoteMounts = all.filter(({ local }) => !local);
  }

  /** The devices among a process's files, each path once. */
  devicesAmong(files: OpenFile[], pid: number): OpenDevice[] {
    const view = this.#mounts.views.get(pid);
    const folders = this.#folders.get(view) ?? new Map<string, Folder>();
    this.#folders.set(view, folders);
    const found = new Map<string, OpenDevice | null>();
    for (const { link, path, mapped } of files) {
      const folder = folders.get(folderOf(path));
      if (folder?.shortcut === 'stat' && ++folder.files === WORTH_LISTING && this.#hasNoNode(link, path, pid)) {
        folder.shortcut = 'plain';
      }
      const wasListed = folder?.shortcut === 'plain' && !path.endsWith(' (deleted)') && !this.#mountPoints.has(path);
      if (wasListed || found.has(path) || (mapped && this.#plainFiles.has(mapped))) continue;
      const device = this.#reader.attempt(() => this.#deviceBehind(link, path, folders));
      if (device === null && mapped) this.#plainFiles.add(mapped);
      if (device === null || (device && this.#isReallyOpen(link))) found.set(path, device);
    }
    return [...found.values()].filter((device) => device !== null);
  }

  /** Whether a file's folder can be reached without a server, is really that file's, and has no node in it. */
  #hasNoNode(link: string, path: string, pid: number): boolean {
    const view = this.#mounts.views.get(pid) ?? '';
    const isOnTheWay = (mount: SeenMount): boolean => view.startsWith(mount.namespace) && path.startsWith(mount.path);
    if (this.#remoteMounts.some(isOnTheWay) || this.#mountPoints.has(path)) return false;
    const folder = `/proc/${pid}/root${folderOf(path)}`;
    const isItsOwn = ignoringErrors(() => statSync(folder).dev === statSync(link).dev);
    const entries = isItsOwn ? readEntries(folder) : undefined;
    return entries?.every((entry) => !entry.isCharacterDevice() && !entry.isBlockDevice()) ?? false;
  }

  /** An O_PATH descriptor names a device without opening it. Its link shows no access mode. */
  #isReallyOpen(link: string): boolean {
    return Boolean(this.#reader.attempt(() => lstatSync(link).mode & 0o600));
  }

  /** To learn a file's mount costs five calls, so as a rule one file answers for its folder. */
  #deviceBehind(link: string, path: string, folders: Map<string, Folder>): OpenDevice | null {
    const folder = folderOf(path);
    // The files of a detached mount seem to lie in the root folder.
    const needsOwnCheck = folder === '' || this.#mountPoints.has(path) || isInDev(path);
    const shortcut = needsOwnCheck ? 'none' : folders.get(folder)?.shortcut;
    if (shortcut === 'skip') return null;
    if (shortcut === 'stat' || shortcut === 'plain') return asDevice(statSync(link), path);
    const { mount, device } = this.#probe(link, path);
    if (!shortcut && mount) folders.set(folder, { shortcut: this.#shortcutFor(path, mount), files: 1 });
    return device;
  }

  #shortcutFor(path: string, mount: SeenMount): Shortcut {
    if (!mount.local || !mount.allowsDevices) return 'skip';
    const isOnTop = (other: SeenMount): boolean =>
      other.namespace === mount.namespace && other.path.length >= mount.path.length && path.startsWith(other.path);
    return this.#remoteMounts.some(isOnTop) ? 'none' : 'stat';
  }

  /**
   * A `stat` on a hung FUSE or NFS mount never returns. An O_PATH open reaches no server or driver,
   * and tells the mount first. It also holds the file still, should the descriptor be reused.
   */
  #probe(link: string, path: string): { mount: SeenMount | undefined; device: OpenDevice | null } {
    const handle = openSync(link, O_PATH);
    try {
      const id = /^mnt_id:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${handle}`, 'utf8'))?.[1];
      const mount = this.#mounts.byId.get(id ?? '');
      if (mount?.local) return { mount, device: asDevice(fstatSync(handle), path) };
      // Any other folder may be called dev, and have ordinary files.
      const mustBeNode = path.startsWith('/dev/') && isInDev(path);
      if (mount?.allowsDevices !== false && mustBeNode) this.#reader.addGap(GAPS.remoteNode);
      return { mount, device: null };
    } finally {
      closeSync(handle);
    }
  }
}
