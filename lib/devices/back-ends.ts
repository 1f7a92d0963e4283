// Functions that find the module behind a device node in special cases, where that module is not the driver of the
// node's parent device in sysfs. The table in families.ts says which function applies to which nodes.
import { moduleFiles } from '../kernel/installed';
import { mayHaveUsers, type ModuleInfo } from '../kernel/proc-modules';
import type { DeviceEvidence } from './device-table';

/** The state of the system that is needed to work out which modules an open device is using. */
export interface Context {
  modules: ReadonlyMap<string, ModuleInfo>;
  /** Returns a module's path as listed in modules.dep. */
  fileOf: (module: string) => string | undefined;
  /** All the devices that are open in the process being examined. */
  opened: readonly DeviceEvidence[];
  /** True if the process being examined has obtained a device file descriptor from a VFIO group. */
  hasVfioDevice?: boolean;
}

export function contextOf(loaded: ModuleInfo[]): Context {
  return { modules: new Map(loaded.map((module) => [module.name, module])), fileOf: moduleFiles(), opened: [] };
}

/** A function that takes an open device and returns the names of the modules that the device keeps in use. */
export type BackEnd = (device: DeviceEvidence, context: Context) => string[];

/**
 * Creates a function that finds a device's module by reading one sysfs attribute.
 *
 * @param path The attribute's path, relative to the device's directory.
 * @param texts Maps module names to prefixes. A device belongs to a module if the attribute starts with its prefix.
 */
export function byAttribute(path: string | ((node: string) => string), texts: Record<string, string>): BackEnd {
  return ({ node, read }) => {
    const text = read(typeof path === 'string' ? path : path(node));
    return Object.entries(texts).flatMap(([module, start]) => (text?.startsWith(start) ? module : []));
  };
}

/** Finds the module of a sound card by looking up the card's number in /proc/asound/modules. */
export const soundCard: BackEnd = ({ read }) => {
  const number = read('../number');
  const cards = number === undefined ? [] : (read('/proc/asound/modules') ?? '').matchAll(/^ *(\d+) (\w+)$/gm);
  return [...cards].flatMap(([, card, module = '']) => (card === number ? module : []));
};

/**
 * Finds the modules that an open audio device (an ALSA PCM) holds references to. The result includes the module of the
 * sound card, unless /proc/asound/modules is hidden or names none.
 *
 * If the sound card uses an audio DSP, the result also includes the DSP's module, but only for these two kinds of DSP:
 * - Sound Open Firmware. In sysfs, the next driver above the sound card's own belongs to a module called snd_sof_*.
 * - Intel's AVS. The sound card's module is called snd_soc_avs_*, and the DSP's module is always snd_soc_avs.
 */
export const pcm: BackEnd = (device, context) => {
  const card = soundCard(device, context);
  const above = device.driversAbove()[1]?.module ?? '';
  const isAvs = card.some((module) => module.startsWith('snd_soc_avs_'));
  return [...card, ...(above.startsWith('snd_sof_') ? [above] : []), ...(isAvs ? ['snd_soc_avs'] : [])];
};

/** Identifies the module behind an emulated flash chip by the chip's name in sysfs. */
const emulatedFlash = byAttribute((node) => `../${node.replace(/ro$/, '')}/name`, {
  mtdram: 'mtdram test device',
  nandsim: 'NAND simulator',
  block2mtd: 'block2mtd: ',
});

/**
 * Finds the module that provides an MTD flash device. For an SPI NOR chip, it returns the driver of the SPI controller.
 * For an emulated chip, it returns the module that does the emulation, such as mtdram.
 */
export const flash: BackEnd = (device, context) => {
  const [chip, controller] = device.driversAbove();
  return chip?.name === 'spi-nor' && controller?.module ? [controller.module] : emulatedFlash(device, context);
};

/**
 * Returns whether an I2C adapter runs over a DisplayPort AUX channel. Such an adapter has a sibling AUX device with the
 * same name in sysfs. An adapter behind a DisplayPort hub has no such sibling, and is always named `DPMST`.
 */
export function isDisplayPortAdapter({ read, list }: DeviceEvidence): boolean {
  const channels = ['../../..', '../../../drm_dp_aux_dev'].flatMap((folder) =>
    list(folder).flatMap((entry) => (/^drm_dp_aux\d/.test(entry) ? read(`${folder}/${entry}/name`) : [])),
  );
  const name = read('name');
  return name === 'DPMST' || channels.includes(name) || channels.includes('(null)');
}

/** These watchdog drivers register no parent device, so they are recognized by their `identity` attribute in sysfs. */
const IDENTITIES = { softdog: 'Software Watchdog', i6300esb: 'i6300ESB timer' };

/**
 * Finds the modules that are in use while a watchdog device is open. There are up to two:
 * - The module `watchdog`, which is the kernel's shared watchdog core. It is used by every device that is listed in
 *   /sys/class/watchdog. Some old drivers create /dev/watchdog without it.
 * - The driver of the device. Usually sysfs shows this, through a parent device or an `identity` file. If it does not,
 *   we look at the loaded watchdog drivers. If exactly one of them is in use, the device must belong to that driver.
 */
export const watchdog: BackEnd = (device, context) => {
  const folder = device.miscName ? '/sys/class/watchdog/watchdog0' : '.';
  const core = device.read(`${folder}/dev`) ? ['watchdog'] : [];
  const known = byAttribute(`${folder}/identity`, IDENTITIES)(device, context);
  if (known.length > 0 || device.drivers.length > 0) return [...core, ...known];
  const inUse = [...context.modules.values()].filter(mayHaveUsers).map(({ name }) => name);
  const isDriver = (name: string): boolean => /\/watchdog\/(?!watchdog$)|_watchdog$/.test(context.fileOf(name) ?? '');
  // The driver cannot be softdog or i6300esb, because we would have recognized those by their `identity` file.
  const ruledOut = Object.keys(IDENTITIES);
  // If the device is not listed in /sys/class/watchdog, its driver does not use the `watchdog` core module. That rules
  // out all drivers that depend on the core module.
  if (core.length === 0) ruledOut.push(...(context.modules.get('watchdog')?.holders ?? []));
  const drivers = inUse.filter((name) => isDriver(name) && !ruledOut.includes(name));
  return drivers.length === 1 ? [...core, ...drivers] : core;
};
