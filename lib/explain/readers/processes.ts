import { closeSync, fstatSync, lstatSync, openSync, readFileSync } from 'node:fs';
import { type Mount, parseLocalTypes } from './mounts';
import type { Survey } from './survey';

export interface OpenDevice {
  kind: 'char' | 'block';
  /** `MAJOR:MINOR` */
  number: string;
  path: string;
}

/** The same on every architecture that Node runs on, but missing from `fs.constants`. */
const O_PATH = 0o10000000;
const INITIAL_PID_NAMESPACE = 'pid:[4026531836]';

/** Every process that can be seen, ours first. */
export function listProcesses(survey: Survey): number[] {
  const pids = (survey.list('/proc') ?? []).filter((name) => /^\d+$/.test(name)).map(Number);
  // A container or `hidepid` hides processes without an error.
  if (!pids.includes(1) || survey.link('/proc/self/ns/pid') !== INITIAL_PID_NAMESPACE) survey.complete = false;
  return [...new Set([Number(survey.link('/proc/self') ?? process.pid), ...pids])];
}

export function readCommand(survey: Survey, pid: number): string | undefined {
  return survey.text(`/proc/${pid}/comm`)?.replace(/\n$/, '');
}

/** `MAJOR:MINOR` for a `dev_t` of the kernel's, which has 12 and 20 bits for them. */
export function deviceNumber(rdev: number): string {
  return `${(rdev >>> 8) & 0xfff}:${(rdev & 0xff) | ((rdev >>> 12) & 0xfff00)}`;
}

/** The file mappings in /proc/PID/maps: a key for each file, and the name of one of its links in map_files. */
export function parseMaps(text: string): Map<string, string> {
  const lines = text.matchAll(/^0*([0-9a-f]+)-0*([0-9a-f]+) \S+ \S+ (\S+ \d+) +(\/.*)/gm);
  return new Map(
    Array.from(lines, ([, from, to, inode, path]) => [`${inode ?? ''} ${path ?? ''}`, `${from ?? ''}-${to ?? ''}`]),
  );
}

/** Finds the devices that processes have open or mapped, by number: a container has its own /dev. */
export class DeviceFinder {
  readonly #survey: Survey;
  readonly #mounts: ReadonlyMap<string, Mount>;
  readonly #localTypes: Set<string>;
  /** Mapped files that are no devices. Most processes map the same few libraries. */
  readonly #plainFiles = new Set<string>();

  constructor(survey: Survey, mounts: ReadonlyMap<string, Mount>) {
    this.#survey = survey;
    this.#mounts = mounts;
    this.#localTypes = parseLocalTypes(survey.needed(survey.text('/proc/filesystems')) ?? '');
  }

  *devicesOf(pid: number, wanted: (device: OpenDevice) => boolean): Generator<OpenDevice> {
    for (const descriptor of this.#survey.list(`/proc/${pid}/fd`) ?? []) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      const device = this.#survey.attempt(() => this.#deviceBehind(link));
      if (device && wanted(device) && this.#isOpened(link)) yield device;
    }
    for (const [file, range] of parseMaps(this.#survey.text(`/proc/${pid}/maps`) ?? '')) {
      if (this.#plainFiles.has(file)) continue;
      const device = this.#survey.attempt(() => this.#deviceBehind(`/proc/${pid}/map_files/${range}`));
      if (device === null) this.#plainFiles.add(file);
      if (device && wanted(device)) yield device;
    }
  }

  /** An O_PATH descriptor names a device without opening it. Its link shows no access mode. */
  #isOpened(link: string): boolean {
    return Boolean(this.#survey.attempt(() => lstatSync(link).mode & 0o600));
  }

  /**
   * A `stat` on a hung FUSE or NFS mount never returns. An O_PATH open reaches no server or driver,
   * and tells the mount first. It also holds the file still, should the descriptor be reused.
   */
  #deviceBehind(link: string): OpenDevice | null | undefined {
    const path = this.#survey.link(link);
    if (!path?.startsWith('/')) return undefined;
    const handle = openSync(link, O_PATH);
    try {
      const id = /^mnt_id:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${handle}`, 'utf8'))?.[1];
      const mount = this.#mounts.get(id ?? '');
      if (!mount || !this.#localTypes.has(mount.fsType)) {
        if (mount?.allowsDevices !== false && /\/dev\/(?!shm\/|zero \(deleted\)$)/.test(path))
          this.#survey.complete = false;
        return null;
      }
      const stats = fstatSync(handle);
      if (!stats.isCharacterDevice() && !stats.isBlockDevice()) return null;
      return { kind: stats.isBlockDevice() ? 'block' : 'char', number: deviceNumber(stats.rdev), path };
    } finally {
      closeSync(handle);
    }
  }
}
