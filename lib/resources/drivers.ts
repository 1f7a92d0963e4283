// Finds the drivers that are removed when a module is unloaded.
//
// sysfs lists each driver under the module that registered it, which is usually the module that contains it. But some
// modules leave the registration to a helper module. For example, the driver "g_ether" is listed under the helper
// libcomposite. We recognize such a driver because it has the same name as its real module.
import { basename } from 'node:path';
import { exists, readFolder } from '../base/files';
import { underscored } from '../base/text';
import type { ModuleInfo } from '../kernel/proc-modules';
import { driverModuleOf, driversOf, symlinkTargetName } from '../kernel/sys-devices';
import { sysfsFolder } from '../kernel/sys-module';

/**
 * Returns whether a driver is named after a module. The driver's name may end in a hardware generation number: the
 * driver mlxsw_spectrum2 belongs to the module mlxsw_spectrum.
 */
function isNamedAfter(driver: string, module: string): boolean {
  const name = underscored(driver);
  return name === module || name.replace(/\d+$/, '') === module;
}

/** Returns the sysfs directories of the drivers that unloading this module would remove. */
export function driversRemovedWith(module: string, loaded: readonly ModuleInfo[]): string[] {
  if (sysfsFolder(module) === undefined) return [];
  const libraries = loaded.filter(({ holders }) => holders.includes(module));
  const ofLibraries = libraries.flatMap(({ name }) => driversOf(name));
  const registeredByLibrary = ofLibraries.filter((folder) =>
    isNamedAfter(basename(folder).replace(/^.*?:/, ''), module),
  );
  // sysfs lists a USB gadget driver such as g_ether under the module libcomposite. If libcomposite is built into the
  // kernel, the search above misses that driver, so we also look for a gadget driver that has the module's name. We do
  // this only for gadgets, because another kind of driver could share a module's name by coincidence.
  const gadget = [`/sys/bus/gadget/drivers/${module}`].filter(exists);
  return [...driversOf(module), ...(registeredByLibrary.length > 0 ? registeredByLibrary : gadget)];
}

/**
 * Returns the module that contains a device's driver. This is not always the module that sysfs shows: for the driver
 * g_ether, sysfs shows the helper module libcomposite, and we return g_ether.
 */
export function moduleDriving(device: string): string | undefined {
  const driver = symlinkTargetName(`${device}/driver`);
  if (driver === undefined) return undefined;
  const holders = readFolder(`${device}/driver/module/holders`) ?? [];
  return holders.find((holder) => isNamedAfter(driver, holder)) ?? driverModuleOf(device);
}
