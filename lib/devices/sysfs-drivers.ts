// What a device node's place under /sys/devices says about it.
import { basename } from 'node:path';
import { readFolder, readSymlink, readText } from '../base/files';
import { underscored } from '../base/text';
import { driverModuleOf, symlinkTargetName, upToTransport } from '../kernel/sys-devices';

export interface SysfsInfo {
  /** Its class or bus. */
  subsystem?: string | undefined;
  /** The devices at and above it whose drivers an open may pin, nearest first, each with the names that its driver's module may have. */
  drivers: string[][];
}

function namesOfDriver(device: string, bus: string): string[] {
  const module = driverModuleOf(device);
  if (module) return [module];
  // A driver may lack the link, and a module that invents a device may bind none to it. A SCSI host names its own.
  const name = basename(device);
  const names = [
    symlinkTargetName(`${device}/driver`),
    ['platform', 'faux'].includes(bus) ? name.replace(/\.\d+.*/, '') : undefined,
    bus === 'scsi' ? readText(`${device}/scsi_host/${name}/proc_name`)?.trim() : undefined,
  ];
  return names.filter((one) => one !== undefined).map(underscored);
}

/** A VFIO group lies below no hardware. It stands for the devices of an IOMMU group. */
function membersOf(group: string): string[] {
  const folder = `/sys/kernel/iommu_groups/${/\d*$/.exec(group)?.[0] ?? ''}/devices`;
  return (readFolder(folder) ?? []).map((name) => `${folder}/${name}`);
}

function busOf(device: string): string | undefined {
  return /\/bus\/([^/]+)$/.exec(readSymlink(`${device}/subsystem`) ?? '')?.[1];
}

/** Buses whose drivers hand an open on to the driver above: a disk's to the host adapter's, a port's to the card's. */
const PASS_THROUGH_BUSES = ['scsi', 'usb-serial', 'serial-base'];

/**
 * A node belongs to the nearest driver, even if that is built in. Those further up mostly just provide the bus. They often
 * hold a reference on themselves for that, so their counts would have room for a bystander.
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
  /** Unless it is built in. */
  module: string | undefined;
}

/** All the drivers at and above a device, nearest first, for the few that an open pins from further up. */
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
    // A USB gadget's driver only puts functions together, and the nodes are theirs.
    return bus === undefined || bus === 'gadget' ? [] : namesOfDriver(path, bus);
  });
  return { subsystem, drivers: drivers.filter((names) => names.length > 0) };
}
