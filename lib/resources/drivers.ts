// Which drivers go with a module. A library can register a driver for one of its holders, as libcomposite does for
// g_ether and mlxsw_pci for mlxsw_spectrum. sysfs then gives the driver to the library, but it bears the holder's name.
import { basename } from 'node:path';
import { exists, readFolder } from '../base/files';
import { underscored } from '../base/text';
import type { ModuleInfo } from '../kernel/proc-modules';
import { driverModuleOf, driversOf, symlinkTargetName } from '../kernel/sys-devices';
import { sysfsFolder } from '../kernel/sys-module';

/** A number may follow, for a later generation of the hardware: mlxsw_spectrum2. */
function isNamedAfter(driver: string, module: string): boolean {
  const name = underscored(driver);
  return name === module || name.replace(/\d+$/, '') === module;
}

/** The folders of the drivers that an unload of this module takes away. */
export function driversRemovedWith(module: string, loaded: readonly ModuleInfo[]): string[] {
  if (sysfsFolder(module) === undefined) return [];
  const libraries = loaded.filter(({ holders }) => holders.includes(module));
  const ofLibraries = libraries.flatMap(({ name }) => driversOf(name));
  const registeredByLibrary = ofLibraries.filter((folder) =>
    isNamedAfter(basename(folder).replace(/^.*?:/, ''), module),
  );
  // Boards often have libcomposite built in, and then nothing holds it. On other buses a name alone can be chance.
  const gadget = [`/sys/bus/gadget/drivers/${module}`].filter(exists);
  return [...driversOf(module), ...(registeredByLibrary.length > 0 ? registeredByLibrary : gadget)];
}

/** The module that the driver of a device goes with. */
export function moduleDriving(device: string): string | undefined {
  const driver = symlinkTargetName(`${device}/driver`);
  if (driver === undefined) return undefined;
  const holders = readFolder(`${device}/driver/module/holders`) ?? [];
  return holders.find((holder) => isNamedAfter(driver, holder)) ?? driverModuleOf(device);
}
