import { basename } from 'node:path';
import { installedFile } from '../../kernel/installed';
import type { OpenDevice } from './processes';
import type { Survey } from './survey';

/** What the kernel and depmod say about one device number. */
export interface DeviceEvidence {
  /** The module of the driver bound to its hardware. */
  driverModule?: string | undefined;
  /** The module that modules.devname gives it to. */
  declaredModule?: string | undefined;
  /** Its name in /proc/misc or, for a virtual device, in sysfs. */
  ownName?: string | undefined;
  /** The names that its major is registered under in /proc/devices; none for a misc device. */
  majorNames: string[];
}

export interface BlockDevice extends OpenDevice {
  /** It is virtual and has been given a medium, like a loop device with its file. */
  attached: boolean;
  /** Swap, or another block device built on it, keeps it open. */
  claimed: boolean;
}

/** The rows of /proc/misc, or of one part of /proc/devices, as `[number, name]`. */
function parseNumbered(text: string): [string, string][] {
  return Array.from(text.matchAll(/^ *(\d+) (.+)$/gm), ([, number = '', name = '']) => [number, name]);
}

const MISC_MAJOR = '10';

export class DeviceTable {
  readonly #survey: Survey;
  readonly #majors: Record<OpenDevice['kind'], [string, string][]>;
  readonly #miscNames: Map<string, string>;
  readonly #declared: Map<string, string>;

  constructor(survey: Survey) {
    const read = (path: string): string => survey.needed(survey.text(path)) ?? '';
    const [char = '', block = ''] = read('/proc/devices').split('Block devices:');
    const declared = read(installedFile('modules.devname')).matchAll(/^(\S+) \S+ ([cb]\d+:\d+)$/gm);
    this.#survey = survey;
    this.#majors = { char: parseNumbered(char), block: parseNumbered(block) };
    this.#miscNames = new Map(parseNumbered(read('/proc/misc')));
    this.#declared = new Map(Array.from(declared, ([, module = '', device = '']) => [device, module]));
  }

  evidenceFor({ kind, number }: OpenDevice): DeviceEvidence {
    const [major, minor = ''] = number.split(':');
    const folder = `/sys/dev/${kind}/${number}`;
    const place = this.#survey.link(folder);
    const disk = kind === 'block' && this.#survey.text(`${folder}/partition`) ? `${folder}/..` : folder;
    const driver = this.#survey.link(`${disk}/device/driver/module`);
    const isMisc = kind === 'char' && major === MISC_MAJOR;
    return {
      driverModule: driver && basename(driver),
      declaredModule: this.#declared.get(kind.charAt(0) + number),
      ownName: isMisc ? this.#miscNames.get(minor) : place?.includes('/virtual/') ? basename(place) : undefined,
      majorNames: isMisc ? [] : this.#majors[kind].filter(([other]) => other === major).map(([, name]) => name),
    };
  }

  blockDevices(): BlockDevice[] {
    const survey = this.#survey;
    const swaps: string[] = survey.text('/proc/swaps')?.match(/^\/\S+/gm) ?? [];
    return (survey.needed(survey.list('/sys/dev/block')) ?? []).map((number) => {
      const folder = `/sys/dev/block/${number}`;
      const place = survey.link(folder) ?? '';
      const path = `/dev/${basename(place).replaceAll('!', '/')}`;
      const attached = /\/virtual\/block\/[^/]+$/.test(place) && Number(survey.text(`${folder}/size`)) > 0;
      const claimed = swaps.includes(path) || Boolean(survey.list(`${folder}/holders`)?.length);
      return { kind: 'block', number, path, attached, claimed };
    });
  }
}
