// Decides which modules an open device holds a reference to. A few general rules cover most devices, and the table in
// families.ts covers the exceptions.
import { underscored } from '../base/text';
import type { Context } from './back-ends';
import type { DeviceEvidence } from './device-table';
import { familyOf } from './families';

/**
 * The modules that an open device may be keeping in use, in three groups from most to least certain:
 * 1. `owners` are the modules that registered the device number, or that families.ts lists for the device.
 * 2. `nearest` is the driver of the nearest parent device.
 * 3. `further` are other drivers that the device relies on, such as the host adapter's driver for a SCSI disk.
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
