import type { Survey } from './survey';

export interface Mount {
  id: string;
  /** `MAJOR:MINOR` */
  device: string;
  path: string;
  fsType: string;
  allowsDevices: boolean;
}

/** The kernel writes a space, tab, newline or backslash in octal. */
function unescape(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

export function parseMountinfo(text: string): Mount[] {
  return text.split('\n').flatMap((line) => {
    const fields = line.split(' ');
    const [id, , device, , path, options] = fields;
    const fsType = fields[fields.indexOf('-', 6) + 1];
    if (!id || !device || !path || !options || !fsType) return [];
    const allowsDevices = !options.split(',').includes('nodev');
    return [{ id, device, path: unescape(path), fsType: unescape(fsType), allowsDevices }];
  });
}

/** File systems that a `stat` can never wait on: in memory, or on a block device that has no server. */
export function parseLocalTypes(procFilesystems: string): Set<string> {
  const onDisk = procFilesystems.match(/(?<=^\t)\S+/gm) ?? [];
  const served = ['fuseblk', 'gfs2', 'ocfs2'];
  return new Set([
    'devtmpfs',
    'devpts',
    'tmpfs',
    'ramfs',
    'rootfs',
    ...onDisk.filter((type) => !served.includes(type)),
  ]);
}

/** The types that modules.alias gives to modules, as `[type, module]`. */
export function parseTypeAliases(modulesAlias: string): [string, string][] {
  return Array.from(modulesAlias.matchAll(/^alias fs-(\S+) (\S+)$/gm), ([, type = '', module = '']) => [type, module]);
}

/** The mounts of all namespaces by their id, each with the first process found to see it. */
export class MountTable {
  readonly mounts = new Map<string, Mount & { pid: number; foreign: boolean }>();
  readonly #survey: Survey;
  readonly #views = new Set<string>();
  #home: string | undefined;

  constructor(survey: Survey) {
    this.#survey = survey;
  }

  /** Adds what a process sees. The first process counts as home. */
  add(pid: number): void {
    const namespace = this.#survey.link(`/proc/${pid}/ns/mnt`);
    if (namespace === undefined) return;
    this.#home ??= namespace;
    // A process in a chroot sees only a part of its namespace.
    const view = `${namespace} ${this.#survey.link(`/proc/${pid}/root`) ?? ''}`;
    const text = this.#views.has(view) ? undefined : this.#survey.text(`/proc/${pid}/mountinfo`);
    if (text === undefined) return;
    this.#views.add(view);
    for (const mount of parseMountinfo(text)) {
      if (!this.mounts.has(mount.id)) this.mounts.set(mount.id, { ...mount, pid, foreign: namespace !== this.#home });
    }
  }
}
