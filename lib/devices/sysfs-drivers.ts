// Finds the drivers that are responsible for a device node by walking up the tree under /sys/devices.
import { basename } from 'node:path';
import { readFolder, readSymlink, readText } from '../base/files';
import { underscored } from '../base/text';
import { driverModuleOf, symlinkTargetName, upToTransport } from '../kernel/sys-devices';

export interface SysfsInfo {
  /** The name of the device's class or bus. */
  subsystem?: string | undefined;
  /**
   * The drivers that may be in use while the device is open, ordered from the device upwards through its parents. sysfs
   * does not always name a driver's module, so each driver is given as a list of possible module names.
   */
  drivers: string[][];
}

function namesOfDriver(device: string, bus: string): string[] {
  const module = driverModuleOf(device);
  if (module) return [module];
  // The driver has no `module` symlink, or no driver is bound, as with some virtual devices. Fall back on names that
  // often equal the module's name: the driver's name, a platform device's name, or a SCSI host's `proc_name`.
  const name = basename(device);
  const names = [
    symlinkTargetName(`${device}/driver`),
    ['platform', 'faux'].includes(bus) ? name.replace(/\.\d+.*/, '') : undefined,
    bus === 'scsi' ? readText(`${device}/scsi_host/${name}/proc_name`)?.trim() : undefined,
  ];
  return names.filter((one) => one !== undefined).map(underscored);
}

/**
 * Returns the devices in the IOMMU group that a VFIO group node represents. These take the place of parent devices,
 * because a VFIO group has no parent in sysfs.
 */
function membersOf(group: string): string[] {
  const folder = `/sys/kernel/iommu_groups/${/\d*$/.exec(group)?.[0] ?? ''}/devices`;
  return (readFolder(folder) ?? []).map((name) => `${folder}/${name}`);
}

function busOf(device: string): string | undefined {
  return /\/bus\/([^/]+)$/.exec(readSymlink(`${device}/subsystem`) ?? '')?.[1];
}

/**
 * On these buses, opening a device also references the next driver up. For example, an open SCSI disk references both
 * sd_mod and the host adapter's driver.
 */
const PASS_THROUGH_BUSES = ['scsi', 'usb-serial', 'serial-base'];

/**
 * Returns a device and its parents, up to the nearest one that has a driver, even if that driver is built in. On the
 * `PASS_THROUGH_BUSES`, the walk continues to the next driver.
 *
 * Drivers further up usually only provide the bus, and opening the device does not reference them. Many of them have a
 * nonzero reference count for other reasons, so including them would make us blame unrelated processes.
 */
function upToDriver(folder: string): string[] {
  const chain = upToTransport(folder);
  const last = chain.findIndex(
    (path) => symlinkTargetName(`${path}/driver`) && !PASS_THROUGH_BUSES.includes(busOf(path) ?? ''),
  );
  return last < 0 ? chain : chain.slice(0, last + 1);
}

export interface Driver {
  name: string;
  /** The driver's module, or `undefined` if the driver is built into the kernel. */
  module: string | undefined;
}

/**
 * Returns the drivers of a device and of its parents, nearest first. This is needed for the few kinds of device that
 * reference a driver beyond the nearest one, such as SPI flash.
 */
export function readDriversAbove(folder: string): Driver[] {
  return upToTransport(folder).flatMap((path) => {
    const name = symlinkTargetName(`${path}/driver`);
    return name === undefined ? [] : { name, module: driverModuleOf(path) };
  });
}

export function readSysfsInfo(folder: string): SysfsInfo {
  const subsystem = symlinkTargetName(`${folder}/subsystem`);
  const drivers = (subsystem === 'vfio' ? membersOf(folder) : upToDriver(folder)).map((path) => {
    const bus = busOf(path);
    // Skip a USB gadget's driver. It only combines USB functions, and the device nodes belong to those functions'
    // modules.
    return bus === undefined || bus === 'gadget' ? [] : namesOfDriver(path, bus);
  });
  return { subsystem, drivers: drivers.filter((names) => names.length > 0) };
}
