// Which modules a device pins: a few exact rules, and the table of families. Pure.
import { underscored } from '../base/text';
import type { Context } from './back-ends';
import type { DeviceEvidence } from './device-table';
import { familyOf } from './families';

/**
 * The modules that an open device pins, surest first: those that own its number, then the driver above it, then the
 * driver that this hands an open on to, and what it is made from. An open need not pin the last two.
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
  // A disk opens the device that it is made from, as mtdblock0 does mtd0.
  const inherited = device.base ? claimsOn(device.base, context).flat() : [];
  return [
    [...listed, ...loadedOf([...device.declared, ...names])],
    drivers.slice(0, 1),
    [...drivers.slice(1), ...inherited],
  ];
}
