// Finds the drivers that are responsible for a device node by walking up the tree under /sys/devices.
import { basename } from 'node:path';
import { readFolder, readSymlink, readText } from '../base/files';
import { underscored } from '../base/text';
import { driverModuleOf, symlinkTargetName, upToTransport } from '../kernel/sys-devices';

export interface SysfsInfo {
  /** The name of the device's class or bus. */
  subsystem?: string | undefined;
  /**
   * The drivers of the device and of its parent devices, nearest first. For a SCSI disk, these are sd_mod and then the
   * host adapter's driver.
   *
   * Each inner list stands for one driver. It normally holds just the name of the driver's module. If sysfs does not
   * show that name, it holds our guesses.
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
 * Returns the hardware devices that a node such as /dev/vfio/12 gives access to. sysfs lists them under
 * /sys/kernel/iommu_groups/12/devices, and not as parents of the node.
 */
function membersOf(group: string): string[] {
  const folder = `/sys/kernel/iommu_groups/${/\d*$/.exec(group)?.[0] ?? ''}/devices`;
  return (readFolder(folder) ?? []).map((name) => `${folder}/${name}`);
}

function busOf(device: string): string | undefined {
  return /\/bus\/([^/]+)$/.exec(readSymlink(`${device}/subsystem`) ?? '')?.[1];
}

/**
 * On these buses, an open device keeps two drivers in use: its own and its parent's. For example, an open SCSI disk
 * uses both sd_mod and the host adapter's driver.
 */
const PASS_THROUGH_BUSES = ['scsi', 'usb-serial', 'serial-base'];

/**
 * Walks from a device up through its parents in sysfs, and returns the directories that it visits. The walk normally
 * stops at the first device that has a driver, because opening a device takes no reference to drivers further up.
 *
 * For a SCSI disk or a serial port, the walk continues to the controller that it is attached to (see
 * `PASS_THROUGH_BUSES`).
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
 * Returns the drivers of a device and of its parents, nearest first, up to the first device on a bus such as PCI or
 * USB. The parents matter because opening some devices also keeps a parent's driver in use. For example, an open SPI
 * flash chip keeps its SPI controller's driver in use.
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
    // Skip USB gadget drivers. For example, g_serial is the driver above /dev/ttyGS0 in sysfs, but opening /dev/ttyGS0
    // takes no reference to g_serial.
    return bus === undefined || bus === 'gadget' ? [] : namesOfDriver(path, bus);
  });
  return { subsystem, drivers: drivers.filter((names) => names.length > 0) };
}
