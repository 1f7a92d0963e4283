// Finds the drivers that are removed when a module is unloaded.
//
// sysfs usually lists these under the module itself. But a module can have a helper module register its driver, and
// sysfs then lists the driver under the helper. For example, the driver of the module g_ether is listed under
// libcomposite. We can still tell where that driver belongs, because it is called "g_ether" too.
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
  // A USB gadget driver such as g_ether is registered by the helper module libcomposite. If libcomposite is built into
  // the kernel, it is not in `loaded`, so the search above finds nothing. To cover that case, look directly for a
  // gadget driver with the module's name. We do not do this for other buses, where equal names could be a coincidence.
  const gadget = [`/sys/bus/gadget/drivers/${module}`].filter(exists);
  return [...driversOf(module), ...(registeredByLibrary.length > 0 ? registeredByLibrary : gadget)];
}

/** Returns the module whose unloading would remove the driver that is bound to a device. */
export function moduleDriving(device: string): string | undefined {
  const driver = symlinkTargetName(`${device}/driver`);
  if (driver === undefined) return undefined;
  const holders = readFolder(`${device}/driver/module/holders`) ?? [];
  return holders.find((holder) => isNamedAfter(driver, holder)) ?? driverModuleOf(device);
}
