// Applies the rules in devices/claims.ts to disks and displays, to find the modules that they belong to.
import { readSymlink, readText } from '../base/files';
import { contextOf } from '../devices/back-ends';
import { type Claims, claimsOn } from '../devices/claims';
import { DeviceTable, type OpenDevice } from '../devices/device-table';
import type { ModuleInfo } from '../kernel/proc-modules';

/** Returns the modules that a device may hold references to while it is open, given its directory in sysfs. */
export type ClaimsReader = (kind: OpenDevice['kind'], folder: string) => Claims;

export function claimsReader(loaded: ModuleInfo[], procDevices: string, modulesAlias: string): ClaimsReader {
  const devices = new DeviceTable({ text: readText, link: readSymlink }, { procDevices, modulesAlias });
  const context = contextOf(loaded);
  return (kind, folder) => claimsOn(devices.evidenceAt(kind, folder), context);
}
