// Decides which modules an open device holds a reference to. A few general rules cover most devices, and the table in
// families.ts covers the exceptions.
import { underscored } from '../base/text';
import type { Context } from './back-ends';
import type { DeviceEvidence } from './device-table';
import { familyOf } from './families';

/**
 * The names of the modules that an open device may hold references to. They are in three groups, from most to least
 * certain:
 * 1. `owners`: the module that provides the device node, such as `tun` for /dev/net/tun. This group also has any
 *    modules from the table of special cases in families.ts.
 * 2. `nearest`: the module that drives the nearest parent device in sysfs, such as `sd_mod` for a SCSI disk.
 * 3. `further`: other modules that the device relies on, such as the driver of a SCSI disk's host adapter.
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
