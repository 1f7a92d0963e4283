// Ways to find the module behind a device, where that is not the driver above it. Pure.
import { moduleFiles } from '../kernel/installed';
import { mayHaveUsers, type ModuleInfo } from '../kernel/proc-modules';
import type { DeviceEvidence } from './device-table';

export interface Context {
  modules: ReadonlyMap<string, ModuleInfo>;
  /** A module's path in modules.dep. */
  fileOf: (module: string) => string | undefined;
  /** All the devices that the same process has open. */
  opened: readonly DeviceEvidence[];
  /** That process has taken a device from a VFIO group. */
  hasVfioDevice?: boolean;
}

export function contextOf(loaded: ModuleInfo[]): Context {
  return { modules: new Map(loaded.map((module) => [module.name, module])), fileOf: moduleFiles(), opened: [] };
}

export type BackEnd = (device: DeviceEvidence, context: Context) => string[];

/** For back ends that put a fixed text into an attribute. `texts` has each module, with how its text begins. */
export function byAttribute(path: string | ((node: string) => string), texts: Record<string, string>): BackEnd {
  return ({ node, read }) => {
    const text = read(typeof path === 'string' ? path : path(node));
    return Object.entries(texts).flatMap(([module, start]) => (text?.startsWith(start) ? module : []));
  };
}

/** ALSA lists the module of each card, by the card's number. */
export const soundCard: BackEnd = ({ read }) => {
  const number = read('../number');
  const cards = number === undefined ? [] : (read('/proc/asound/modules') ?? '').matchAll(/^ *(\d+) (\w+)$/gm);
  return [...cards].flatMap(([, card, module = '']) => (card === number ? module : []));
};

/**
 * An open PCM also pins the driver of an audio DSP, which is not the card's. With Sound Open Firmware that one drives
 * the device above the card's. Intel's AVS cards lie below nothing, and are known by their modules' names.
 */
export const pcm: BackEnd = (device, context) => {
  const card = soundCard(device, context);
  const above = device.driversAbove()[1]?.module ?? '';
  const isAvs = card.some((module) => module.startsWith('snd_soc_avs_'));
  return [...card, ...(above.startsWith('snd_sof_') ? [above] : []), ...(isAvs ? ['snd_soc_avs'] : [])];
};

/** How the names of the flash chips begin that a module makes up. */
const emulatedFlash = byAttribute((node) => `../${node.replace(/ro$/, '')}/name`, {
  mtdram: 'mtdram test device',
  nandsim: 'NAND simulator',
  block2mtd: 'block2mtd: ',
});

/** A chip that is made up has no driver above it. For a real one, spi-nor also pins the driver of its SPI controller. */
export const flash: BackEnd = (device, context) => {
  const [chip, controller] = device.driversAbove();
  return chip?.name === 'spi-nor' && controller?.module ? [controller.module] : emulatedFlash(device, context);
};

/** An I2C adapter over DisplayPort has an AUX device of its name beside it, unless it is behind a hub. */
export function isDisplayPortAdapter({ read, list }: DeviceEvidence): boolean {
  const channels = ['../../..', '../../../drm_dp_aux_dev'].flatMap((folder) =>
    list(folder).flatMap((entry) => (/^drm_dp_aux\d/.test(entry) ? read(`${folder}/${entry}/name`) : [])),
  );
  const name = read('name');
  return name === 'DPMST' || channels.includes(name) || channels.includes('(null)');
}

/** These give the watchdog core no parent device. */
const IDENTITIES = { softdog: 'Software Watchdog', i6300esb: 'i6300ESB timer' };

/**
 * /dev/watchdog is a second node for watchdog0, or the only node of an old driver that does without the core. With no
 * parent and no known identity, it is one of the other watchdog drivers: that tells if only one of them is in use.
 */
export const watchdog: BackEnd = (device, context) => {
  const folder = device.miscName ? '/sys/class/watchdog/watchdog0' : '.';
  const core = device.read(`${folder}/dev`) ? ['watchdog'] : [];
  const known = byAttribute(`${folder}/identity`, IDENTITIES)(device, context);
  if (known.length > 0 || device.drivers.length > 0) return [...core, ...known];
  const inUse = [...context.modules.values()].filter(mayHaveUsers).map(({ name }) => name);
  const isDriver = (name: string): boolean => /\/watchdog\/(?!watchdog$)|_watchdog$/.test(context.fileOf(name) ?? '');
  // An old driver's node is not that of a driver which uses the core.
  const ruledOut = [
    ...Object.keys(IDENTITIES),
    ...(core.length > 0 ? [] : (context.modules.get('watchdog')?.holders ?? [])),
  ];
  const drivers = inUse.filter((name) => isDriver(name) && !ruledOut.includes(name));
  return drivers.length === 1 ? [...core, ...drivers] : core;
};
