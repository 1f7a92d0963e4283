// Collects what sysfs, /proc and the module index files say about a device number.
import { basename, dirname, resolve } from 'node:path';
import { readFolder, readText } from '../base/files';
import { parseAliases } from '../kernel/installed';
import { deviceAt } from '../kernel/sys-devices';
import { type Driver, type SysfsInfo, readDriversAbove, readSysfsInfo } from './sysfs-drivers';

export interface OpenDevice {
  kind: 'char' | 'block';
  /** The device number, as `MAJOR:MINOR`. */
  number: string;
  path: string;
}

/** The facts about one device that are used to decide which modules it belongs to. */
export interface DeviceEvidence extends SysfsInfo {
  /** The device's name in sysfs, or the name of its device node if it is not in sysfs. */
  node: string;
  /** The device number, as `MAJOR:MINOR`. */
  number: string;
  /** The modules that modules.devname or modules.alias lists for this device number. */
  declared: string[];
  /** The device's name in /proc/misc, if it is a misc device. */
  miscName?: string | undefined;
  /** The name that /proc/devices lists for the device's major number. It is not set for misc devices. */
  majorName?: string | undefined;
  /** The character device that a disk is built on, if any. For example, mtdblock0 is built on mtd0. */
  base?: DeviceEvidence | undefined;
  /** Reads a sysfs attribute. The path is relative to the device's directory. */
  read: (path: string) => string | undefined;
  /** Lists a sysfs directory. The path is relative to the device's directory. */
  list: (path: string) => string[];
  driversAbove: () => Driver[];
}

/** Parses /proc/misc, or one section of /proc/devices, into `[number, name]` pairs. */
function parseNumbered(text: string): [string, string][] {
  return Array.from(text.matchAll(/^ *(\d+) (.+)$/gm), ([, number = '', name = '']) => [number, name]);
}

const MISC_MAJOR = '10';

/**
 * The functions that read files and symlinks in sysfs. They are passed in so that the caller can record failed reads.
 */
type Reads = Record<'text' | 'link', (path: string) => string | undefined>;

/**
 * The contents of the files that map device numbers to drivers. /proc/misc and modules.devname are needed only for
 * character devices.
 */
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
  /** The device numbers that modules declare, as `['MAJOR-MINOR', module]` pairs. The minor may be `*` or missing. */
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

  /** Returns the facts about a device. Results are cached, so callers can compare devices by object identity. */
  evidenceFor(device: OpenDevice): DeviceEvidence {
    const key = `${device.kind} ${device.number}`;
    const findFolder = () => deviceAt(this.#reads.link(`/sys/dev/${device.kind}/${device.number}`));
    const evidence = this.#known.get(key) ?? this.#read(device, findFolder());
    this.#known.set(key, evidence);
    return evidence;
  }

  /**
   * Returns the facts about a device, given its directory in sysfs. This also works for a hidden disk that has no
   * device number, such as one path of a multipath NVMe disk.
   */
  evidenceAt(kind: OpenDevice['kind'], folder: string): DeviceEvidence {
    return this.#at(kind, folder) ?? this.#read({ kind, number: '', path: folder }, folder);
  }

  #read({ kind, number, path }: OpenDevice, folder: string | undefined): DeviceEvidence {
    const [major = '', minor = ''] = number.split(':');
    // For a partition such as sda1, examine the whole disk sda instead. Both use the same modules, but only the whole
    // disk reliably has a major number that identifies its driver.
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
      // /proc/devices usually lists one driver for a major number. If it lists several, pick the one named like this
      // device.
      majorName: isMisc ? undefined : [...majors].find((name) => majors.size === 1 || name === node),
      // Some disks get their data from a character device: for example, mtdblock0 gets its data from mtd0. sysfs shows
      // that character device as the disk's parent.
      base: kind === 'block' && folder ? this.#at('char', dirname(folder).replace(/\/block$/, '')) : undefined,
    };
  }

  #at(kind: OpenDevice['kind'], path: string): DeviceEvidence | undefined {
    const number = this.#reads.text(`${path}/dev`)?.trim();
    return number ? this.evidenceFor({ kind, number, path }) : undefined;
  }
}
