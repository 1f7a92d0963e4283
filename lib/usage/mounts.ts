import type { ScanReader } from './scan-reader';

export interface Mount {
  id: string;
  /** The device number of the file system, as `MAJOR:MINOR`. */
  device: string;
  path: string;
  fsType: string;
  source: string;
  allowsDevices: boolean;
  /** The major version from the `vers=` mount option, which NFS mounts have. */
  version?: string;
}

/** Decodes the octal escapes that /proc/PID/mountinfo uses for spaces, tabs, newlines and backslashes. */
function unescape(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

export function parseMountinfo(text: string): Mount[] {
  return text.split('\n').flatMap((line) => {
    const fields = line.split(' ');
    const [id, , device, , path, options] = fields;
    const [fsType, source = '', ownOptions = ''] = fields.slice(fields.indexOf('-', 6) + 1);
    if (!id || !device || !path || !options || !fsType) return [];
    const allowsDevices = !options.split(',').includes('nodev');
    const version = /,vers=(\d+)/.exec(ownOptions)?.[1];
    const texts = { path: unescape(path), fsType: unescape(fsType), source: unescape(source) };
    return [{ id, device, ...texts, allowsDevices, ...(version && { version }) }];
  });
}

const parseDiskTypes = (procFilesystems: string): string[] => procFilesystems.match(/(?<=^\t)\S+/gm) ?? [];

/** The in-memory file system types that may be mounted at or below /dev. */
const IN_MEMORY = 'devtmpfs devpts tmpfs ramfs rootfs hugetlbfs mqueue binder functionfs cgroup cgroup2 proc sysfs';

/**
 * Returns the file system types on which `stat` cannot hang waiting for a server. These are the in-memory types and the
 * disk-based types in /proc/filesystems, except for FUSE and cluster file systems.
 */
export function parseLocalTypes(procFilesystems: string): Set<string> {
  const withServer = ['fuseblk', 'gfs2', 'ocfs2'];
  const onDisk = parseDiskTypes(procFilesystems).filter((type) => !withServer.includes(type));
  return new Set([...IN_MEMORY.split(' '), ...onDisk]);
}

export interface SeenMount extends Mount {
  /** The id of the first process in whose mountinfo this mount was found. */
  pid: number;
  namespace: string;
  /** True if the mount is in a different mount namespace from this process. */
  inOtherNamespace: boolean;
  /** True if the file system needs no server, so that calling `stat` on its files cannot hang. */
  local: boolean;
}

/** Collects the mounts that the given processes see. A mount namespace that has no visible process is not read. */
export class MountTable {
  readonly byId = new Map<string, SeenMount>();
  /** The file system types that require a block device. */
  readonly diskTypes: Set<string>;
  /**
   * Maps each process id to a key that consists of its mount namespace followed by its root directory. Processes with
   * equal keys see the same mounts.
   */
  readonly rootKeys = new Map<number, string>();
  readonly #reader: ScanReader;
  readonly #localTypes: Set<string>;
  readonly #knownRootKeys = new Set<string>();
  #ownNamespace: string | undefined;

  constructor(reader: ScanReader) {
    const types = reader.required(reader.text('/proc/filesystems')) ?? '';
    this.#reader = reader;
    this.#localTypes = parseLocalTypes(types);
    this.diskTypes = new Set(parseDiskTypes(types));
  }

  /**
   * Adds the mounts that a process sees. Our own process must be added first, because the first process determines
   * which mount namespace is treated as ours.
   */
  add(pid: number): void {
    const namespace = this.#reader.link(`/proc/${pid}/ns/mnt`);
    if (namespace === undefined) return;
    this.#ownNamespace ??= namespace;
    // The key includes the root directory, because a process in a chroot sees only some of its namespace's mounts.
    const rootKey = `${namespace} ${this.#reader.link(`/proc/${pid}/root`) ?? ''}`;
    this.rootKeys.set(pid, rootKey);
    const text = this.#knownRootKeys.has(rootKey) ? undefined : this.#reader.text(`/proc/${pid}/mountinfo`);
    if (text === undefined) return;
    this.#knownRootKeys.add(rootKey);
    const inOtherNamespace = namespace !== this.#ownNamespace;
    for (const mount of parseMountinfo(text)) {
      const local = this.#localTypes.has(mount.fsType);
      if (!this.byId.has(mount.id)) this.byId.set(mount.id, { ...mount, pid, namespace, inOtherNamespace, local });
    }
  }

  /**
   * Returns the mounts, starting with those in our own namespace. A mount that was copied to other namespaces is listed
   * once.
   */
  distinct(): SeenMount[] {
    const firsts = new Map<string, SeenMount>();
    const oursFirst = [...this.byId.values()].sort((a, b) => Number(a.inOtherNamespace) - Number(b.inOtherNamespace));
    for (const mount of oursFirst) {
      const key = `${mount.device} ${mount.path}`;
      if (!firsts.has(key)) firsts.set(key, mount);
    }
    return [...firsts.values()];
  }
}
