// Decides which modules an open device holds a reference to. A few general rules cover most devices, and the table in
// families.ts covers the exceptions.
import { underscored } from '../base/text';
import type { Context } from './back-ends';
import type { DeviceEvidence } from './device-table';
import { familyOf } from './families';

/**
 * The names of the modules that an open device may hold references to. They are in three groups, from most to least
 * certain. For example, an open SCSI disk has `sd_mod` in the second group and the host adapter's driver in the third.
 * 1. `owners` are the modules that are known to provide the device node, such as `tun` for /dev/net/tun.
 * 2. `nearest` has the first driver that we find when we walk up through the device's parents in sysfs.
 * 3. `further` has any other modules that the device relies on.
 */
export type Claims = [owners: string[], nearest: string[], further: string[]];

export function claimsOn(device: DeviceEvidence, context: Context): Claims {
  const { pins = [], backEnd, only, instead = {} } = familyOf(device, context) ?? {};
  const listed = [...pins, ...(backEnd?.(device, context) ?? [])];
  if (only) return [listed, [], []];
  const loadedOf = (names: string[]): string[] =>
    names
      .flatMap((name) => (Object.hasOwn(instead, name) ? (instead[name] ?? []) : name))
      .filter((name) => context.modules.has(name));
  const names = [device.subsystem, device.majorName, device.miscName].map((name) => underscored(name ?? ''));
  const drivers = device.drivers.flatMap((candidates) => loadedOf(candidates).slice(0, 1));
  // Opening a disk also opens the character device that it is built on. For example, mtdblock0 opens mtd0.
  const inherited = device.base ? claimsOn(device.base, context).flat() : [];
  return [
    [...listed, ...loadedOf([...device.declared, ...names])],
    drivers.slice(0, 1),
    [...drivers.slice(1), ...inherited],
  ];
}
