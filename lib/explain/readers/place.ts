// What a device node's place under /sys/devices says about it.
import { basename } from 'node:path';
import { readFolder, readLink, readText } from '../../base/files';
import { underscored } from '../../base/text';
import { driverModuleOf, linkedName, upToTransport } from '../../kernel/sys-devices';

export interface Place {
  /** Its class or bus. */
  subsystem?: string | undefined;
  /** The hardware at and above it, nearest first, each with the names that its driver's module may have. */
  drivers: string[][];
}

function namesOfDriver(device: string, bus: string): string[] {
  const module = driverModuleOf(device);
  if (module) return [module];
  // A driver may lack the link, and a module that invents a device may bind none to it. A SCSI host names its own.
  const name = basename(device);
  const names = [
    linkedName(`${device}/driver`),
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

export function readPlace(folder: string): Place {
  const subsystem = linkedName(`${folder}/subsystem`);
  const drivers = (subsystem === 'vfio' ? membersOf(folder) : upToTransport(folder)).map((path) => {
    const bus = /\/bus\/([^/]+)$/.exec(readLink(`${path}/subsystem`) ?? '')?.[1];
    return bus === undefined ? [] : namesOfDriver(path, bus);
  });
  return { subsystem, drivers: drivers.filter((names) => names.length > 0) };
}
