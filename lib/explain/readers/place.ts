// What a device node's place under /sys/devices says about it.
import { basename } from 'node:path';
import { exists, readEntries, readFolder, readLink, readText } from '../../base/files';
import { underscored } from '../../base/text';
import { driverModuleOf, linkedName, upToTransport } from '../../kernel/sys-devices';

export interface Place {
  /** Its class or bus. */
  subsystem?: string | undefined;
  /** The hardware at and above it, nearest first, each with the names that its driver's module may have. */
  drivers: { bus: string; names: string[] }[];
  /** The modules that drive the other children of that hardware. */
  beside: string[];
  /** What its back end calls it. */
  label?: string | undefined;
}

/** The attributes in which a class shows the back end's own word for a device. */
const LABELS = ['name', 'identity', 'clock_name', 'transport'];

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

function readLabel(folder: string, subsystem: string | undefined): string | undefined {
  // A second node for a device has no label of its own: mtd0ro is mtd0, and the misc device watchdog is watchdog0.
  const name = basename(folder);
  const main = subsystem === 'misc' ? `/sys/class/${name}/${name}0` : folder.replace(/(?<=\d)[a-z]+$/, '');
  const path = LABELS.map((label) => `${main}/${label}`).find(exists);
  return path && readText(path);
}

export function readPlace(folder: string): Place {
  const subsystem = linkedName(`${folder}/subsystem`);
  const hardware = (subsystem === 'vfio' ? membersOf(folder) : upToTransport(folder)).flatMap((path) => {
    const bus = /\/bus\/([^/]+)$/.exec(readLink(`${path}/subsystem`) ?? '')?.[1];
    const names = bus === undefined ? [] : namesOfDriver(path, bus);
    return bus !== undefined && names.length > 0 ? [{ path, bus, names }] : [];
  });
  const drivers = hardware.map(({ bus, names }) => ({ bus, names }));
  const [nearest] = hardware;
  if (!nearest) return { subsystem, drivers, beside: [], label: readLabel(folder, subsystem) };
  const children = readEntries(nearest.path) ?? [];
  const beside = children
    .filter((child) => child.isDirectory())
    .flatMap(({ name }) => driverModuleOf(`${nearest.path}/${name}`) ?? []);
  return { subsystem, drivers, beside };
}
