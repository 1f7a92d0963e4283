// Finds a disk's "witnesses": the modules that gain a reference whenever the disk is opened. A wrong witness would make
// an open disk look idle, so a module that we are not sure about is left out.
import { basename } from 'node:path';
import { readText } from '../base/files';
import { underscored } from '../base/text';
import { NVME_TRANSPORTS } from '../devices/families';
import { ancestorsOf, driverModuleOf, symlinkTargetName } from '../kernel/sys-devices';
import type { ClaimsReader } from './sysfs-claims';

export interface Witnesses {
  /** The driver of the disk's SCSI host or NVMe controller, such as usb_storage or nvme. It is the narrower witness. */
  host: string | undefined;
  /** The module that provides the disk, such as sd_mod or nvme_core. */
  driver: string | undefined;
}

/** These drivers are witnesses although their hosts are named "(null)", "mpt2sas" (on older cards) and "ahci". */
const WITH_OTHER_NAME = ['uas', 'mpt3sas', 'ahci_platform'];

/** These modules are witnesses of the hosts that are named after them, although sysfs shows them above no host. */
const WITHOUT_DEVICE = ['scsi_debug', 'ib_srp'];

const NOT_WITNESSES = [
  // These drivers take no reference for an open disk.
  ...['advansys', 'nsp32', 'nsp_cs'],
  // These iSCSI drivers also take one for each session, so their count could never show that a disk is idle.
  ...['be2iscsi', 'qedi', 'qla4xxx'],
];

/** Returns the sysfs directory of a disk's SCSI host, and the name that the host's driver gives itself. */
export function scsiHostOf(disk: string): { folder: string; name: string } | undefined {
  const folder = /^.*\/host\d+(?=\/)/.exec(disk)?.[0];
  if (folder === undefined) return undefined;
  return { folder, name: underscored(readText(`${folder}/scsi_host/${basename(folder)}/proc_name`)?.trim() ?? '') };
}

/**
 * Returns the module that a SCSI disk's host belongs to. Neither the host's name nor the driver above it is enough by
 * itself, so the two must agree. For example, a host of ahci_platform has the name of the module ahci, and an iSER host
 * lies below the driver of a network adapter.
 */
function scsiHostWitness(disk: string): string | undefined {
  const host = scsiHostOf(disk);
  if (!host || NOT_WITNESSES.includes(host.name)) return undefined;
  if (WITHOUT_DEVICE.includes(host.name)) return host.name;
  const adapter = ancestorsOf(host.folder).find((device) => symlinkTargetName(`${device}/driver`));
  const module = adapter && driverModuleOf(adapter);
  return module && (module === host.name || WITH_OTHER_NAME.includes(module)) ? module : undefined;
}

/** Returns the witnesses of a whole disk, given its directory in sysfs. Its partitions have the same ones. */
export function witnessesOf(disk: string, claimsOn: ClaimsReader): Witnesses {
  const [owners] = claimsOn('block', disk);
  return {
    host: owners.find((module) => Object.hasOwn(NVME_TRANSPORTS, module)) ?? scsiHostWitness(disk),
    driver: owners[0] ?? driverModuleOf(`${disk}/device`),
  };
}
