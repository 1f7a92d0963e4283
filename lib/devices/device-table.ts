import { basename, dirname, resolve } from 'node:path';
import { readFolder, readText } from '../base/files';
import { parseAliases } from '../kernel/installed';
import { deviceAt } from '../kernel/sys-devices';
import { type Driver, type SysfsInfo, readDriversAbove, readSysfsInfo } from './sysfs-drivers';

export interface OpenDevice {
  kind: 'char' | 'block';
  /** `MAJOR:MINOR` */
  number: string;
  path: string;
}

/** What the kernel and depmod say about one device number. */
export interface DeviceEvidence extends SysfsInfo {
  /** Its name in sysfs, or else that of its file. */
  node: string;
  /** `MAJOR:MINOR` */
  number: string;
  /** The modules that modules.devname and modules.alias give its number to. */
  declared: string[];
  /** Its name in /proc/misc. */
  miscName?: string | undefined;
  /** The name of its major in /proc/devices, unless it is a misc device. */
  majorName?: string | undefined;
  /** For a disk, the character device that it lies below. */
  base?: DeviceEvidence | undefined;
  /** An attribute in sysfs, by a path from the device's folder. */
  read: (path: string) => string | undefined;
  /** The names in a folder, likewise. */
  list: (path: string) => string[];
  driversAbove: () => Driver[];
}

/** The rows of /proc/misc, or of one part of /proc/devices, as `[number, name]`. */
function parseNumbered(text: string): [string, string][] {
  return Array.from(text.matchAll(/^ *(\d+) (.+)$/gm), ([, number = '', name = '']) => [number, name]);
}

const MISC_MAJOR = '10';

/** How to read sysfs. A scan for users notes each read that fails. */
type Reads = Record<'text' | 'link', (path: string) => string | undefined>;

/** The files that give numbers to drivers. Disks need only the first two. */
interface Listings {
  procDevices: string;
  modulesAlias: string;
  procMisc?: string;
  modulesDevname?: string;
}

export class DeviceTable {
  readonly #reads: Reads;
  readonly #majors: Record<OpenDevice['kind'], [string, string][]>;
  readonly #miscNames: Map<string, string>;
  /** As `[MAJOR-MINOR, module]`. The minor may be a star, or missing. */
  readonly #declared: Record<OpenDevice['kind'], [string, string][]>;
  readonly #known = new Map<string, DeviceEvidence>();

  constructor(reads: Reads, { procDevices, modulesAlias, procMisc = '', modulesDevname = '' }: Listings) {
    const [char = '', block = ''] = procDevices.split('Block devices:');
    const devnames = [...modulesDevname.matchAll(/^(\S+) \S+ (\S+):(\d+)$/gm)];
    const declared = (kind: OpenDevice['kind']): [string, string][] => [
      ...devnames
        .filter(([, , major]) => major?.[0] === kind[0])
        .map(([, module = '', major = '', minor = '']): [string, string] => [`${major.slice(1)}-${minor}`, module]),
      ...parseAliases(modulesAlias, `${kind}-major-`),
    ];
    this.#reads = reads;
    this.#majors = { char: parseNumbered(char), block: parseNumbered(block) };
    this.#miscNames = new Map(parseNumbered(procMisc));
    this.#declared = { char: declared('char'), block: declared('block') };
  }

  /** Gives the same object for the same device. */
  evidenceFor(device: OpenDevice): DeviceEvidence {
    const key = `${device.kind} ${device.number}`;
    const findFolder = () => deviceAt(this.#reads.link(`/sys/dev/${device.kind}/${device.number}`));
    const evidence = this.#known.get(key) ?? this.#read(device, findFolder());
    this.#known.set(key, evidence);
    return evidence;
  }

  /** A disk by its folder in sysfs. A hidden one, such as a path to an NVMe disk, has no number. */
  evidenceForDisk(folder: string): DeviceEvidence {
    return this.#at('block', folder) ?? this.#read({ kind: 'block', number: '', path: folder }, folder);
  }

  #read({ kind, number, path }: OpenDevice, folder: string | undefined): DeviceEvidence {
    const [major = '', minor = ''] = number.split(':');
    // A partition pins what its disk does, whose major it need not have.
    const whole =
      kind === 'block' && folder && this.#reads.text(`${folder}/partition`) && this.#at(kind, dirname(folder));
    if (whole) return whole;
    const isMisc = kind === 'char' && major === MISC_MAJOR;
    const node = basename(folder ?? path);
    const majors = new Set(this.#majors[kind].filter(([other]) => other === major).map(([, name]) => name));
    const spellings = [major, `${major}-*`, `${major}-${minor}`];
    return {
      ...(folder ? readSysfsInfo(folder) : { drivers: [] }),
      node,
      number,
      read: (attribute) => folder && readText(resolve(folder, attribute))?.trim(),
      list: (path) => (folder ? (readFolder(resolve(folder, path)) ?? []) : []),
      driversAbove: () => (folder ? readDriversAbove(folder) : []),
      declared: this.#declared[kind].filter(([alias]) => spellings.includes(alias)).map(([, module]) => module),
      miscName: isMisc ? this.#miscNames.get(minor) : undefined,
      // /proc/devices does not say which minors of a shared major are whose, so there the node's name decides.
      majorName: isMisc ? undefined : [...majors].find((name) => majors.size === 1 || name === node),
      // Further up than a disk's parent are only buses, such as a USB device.
      base: kind === 'block' && folder ? this.#at('char', dirname(folder).replace(/\/block$/, '')) : undefined,
    };
  }

  #at(kind: OpenDevice['kind'], path: string): DeviceEvidence | undefined {
    const number = this.#reads.text(`${path}/dev`)?.trim();
    return number ? this.evidenceFor({ kind, number, path }) : undefined;
  }
}
