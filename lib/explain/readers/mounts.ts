import type { ScanReader } from './scan-reader';

export interface Mount {
  id: string;
  /** `MAJOR:MINOR` */
  device: string;
  path: string;
  fsType: string;
  source: string;
  allowsDevices: boolean;
  /** The protocol's major version, for a file system that shows one, as NFS does. */
  version?: string;
}

/** The kernel writes a space, tab, newline or backslash in octal. */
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

/** The file systems that live in the kernel's memory, and may be found under /dev. */
const IN_MEMORY = 'devtmpfs devpts tmpfs ramfs rootfs hugetlbfs mqueue binder functionfs cgroup cgroup2 proc sysfs';

/** File systems that a `stat` can never wait on: in memory, or on a block device that has no server. */
export function parseLocalTypes(procFilesystems: string): Set<string> {
  const withServer = ['fuseblk', 'gfs2', 'ocfs2'];
  const onDisk = parseDiskTypes(procFilesystems).filter((type) => !withServer.includes(type));
  return new Set([...IN_MEMORY.split(' '), ...onDisk]);
}

export interface SeenMount extends Mount {
  /** The first process found to see it, and that one's namespace. */
  pid: number;
  namespace: string;
  foreign: boolean;
  /** A `stat` on it cannot hang. */
  local: boolean;
}

/** The mounts of all namespaces. */
export class MountTable {
  readonly byId = new Map<string, SeenMount>();
  /** The file systems that need a block device. */
  readonly diskTypes: Set<string>;
  /** For each process, a key that it shares with those that see the same mounts. It begins with the namespace. */
  readonly views = new Map<number, string>();
  readonly #reader: ScanReader;
  readonly #localTypes: Set<string>;
  readonly #readViews = new Set<string>();
  #ownNamespace: string | undefined;

  constructor(reader: ScanReader) {
    const types = reader.required(reader.text('/proc/filesystems')) ?? '';
    this.#reader = reader;
    this.#localTypes = parseLocalTypes(types);
    this.diskTypes = new Set(parseDiskTypes(types));
  }

  /** Adds what a process sees. The first process counts as home. */
  add(pid: number): void {
    const namespace = this.#reader.link(`/proc/${pid}/ns/mnt`);
    if (namespace === undefined) return;
    this.#ownNamespace ??= namespace;
    // A process in a chroot sees only a part of its namespace.
    const view = `${namespace} ${this.#reader.link(`/proc/${pid}/root`) ?? ''}`;
    this.views.set(pid, view);
    const text = this.#readViews.has(view) ? undefined : this.#reader.text(`/proc/${pid}/mountinfo`);
    if (text === undefined) return;
    this.#readViews.add(view);
    const foreign = namespace !== this.#ownNamespace;
    for (const mount of parseMountinfo(text)) {
      const local = this.#localTypes.has(mount.fsType);
      if (!this.byId.has(mount.id)) this.byId.set(mount.id, { ...mount, pid, namespace, foreign, local });
    }
  }

  /** Ours first, and without the copies that other namespaces have of a mount. */
  distinct(): SeenMount[] {
    const firsts = new Map<string, SeenMount>();
    for (const mount of [...this.byId.values()].sort((a, b) => Number(a.foreign) - Number(b.foreign))) {
      const key = `${mount.device} ${mount.path}`;
      if (!firsts.has(key)) firsts.set(key, mount);
    }
    return [...firsts.values()];
  }
}
