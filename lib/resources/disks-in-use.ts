// Decides whether a disk is in use.
//
// Finding a use is enough to show that a disk is in use, but finding none does not show that it is idle. We cannot see
// most mounts after `umount -l`, for example, and a container sees neither the host's mounts nor its processes. The
// proof that a disk is idle comes from reference counts, which are the same everywhere: whatever opens a disk takes a
// reference to the disk's driver. We call such a module a "witness" of the disk.
//
// For example, the witnesses of a USB disk are sd_mod and usb_storage. Suppose that sda is a SATA disk that is mounted
// on /, that sdb is a USB disk, and that lsmod shows a count of 1 for sd_mod. The mount of sda accounts for that
// reference, so nothing can have sdb open. If no witness proves this, we cannot tell whether sdb is in use.
import { basename, dirname } from 'node:path';
import { readText } from '../base/files';
import { memoized, once } from '../base/memo';
import { underscored } from '../base/text';
import type { ModuleInfo } from '../kernel/proc-modules';
import { driverModuleOf, symlinkTargetName } from '../kernel/sys-devices';
import { readRefCount } from '../kernel/sys-module';
import type { ClaimsReader } from './sysfs-claims';
import { type BlockDevice, readBlockDevices } from './disk-uses';
import { diskName } from './names';
import type { Resource } from './types';

interface Witnesses {
  /** The module that provides the disk, such as sd_mod. It gains a reference each time that the disk is opened. */
  driver: string | undefined;
  /** Modules such as usb_storage, which have at least one reference for each disk or partition that is open. */
  others: string[];
}

/** Returns the name that the driver of a SCSI disk's host adapter gives itself, which is usually that of its module. */
function scsiHostDriver(disk: string): string[] {
  const host = /^(\d+):\d+:\d+:\d+$/.exec(symlinkTargetName(`${disk}/device`) ?? '')?.[1];
  const name = host && readText(`/sys/class/scsi_host/host${host}/proc_name`);
  return name ? [underscored(name.trim())] : [];
}

/**
 * Returns the witnesses of a disk or partition. The drivers further up in sysfs are left out, because a wrong witness
 * would make an open disk look idle. For example, an iSER disk lies below a network adapter, but takes no reference to
 * the adapter's driver.
 */
function witnessesOf(folder: string, claimsOn: ClaimsReader): Witnesses {
  const disk = readText(`${folder}/partition`) ? dirname(folder) : folder;
  const [[owner, ...otherOwners]] = claimsOn('block', disk);
  return { driver: owner ?? driverModuleOf(`${disk}/device`), others: [...otherOwners, ...scsiHostDriver(disk)] };
}

/**
 * Creates a function that takes a disk, and returns it as a `used disk` or a `possibly used disk`, or returns nothing
 * if the disk is idle. All calls of that function share what they read.
 */
export function diskUseChecker(loaded: ModuleInfo[], claimsOn: ClaimsReader): (disk: Resource) => Resource[] {
  const witnesses = memoized((folder) => witnessesOf(folder, claimsOn));
  const quickScan = once(() => readBlockDevices('this process'));
  const fullScan = once(() => readBlockDevices('all processes'));

  /** Returns the least number of references that a block device is known to hold to a module. */
  function referencesFrom({ folder, uses, attached }: BlockDevice, module: string): number {
    if (uses.length === 0 && !attached) return 0;
    const { driver, others } = witnesses(folder);
    if (module === driver) return uses.length + Number(attached);
    return others.includes(module) && uses.length > 0 ? 1 : 0;
  }

  /** Returns whether a module's holders and the known uses of the block devices account for all of its references. */
  function isAccountedFor(name: string | undefined, devices: BlockDevice[]): boolean {
    const module = loaded.find((one) => one.name === name);
    // A driver that is built into the kernel has no count.
    if (!module || module.refCount === null) return false;
    // Use the higher of the counts from before and after the scan, because a disk may be opened or closed during it.
    const count = Math.max(module.refCount, readRefCount(module.name) ?? Infinity);
    const known = devices.reduce((sum, device) => sum + referencesFrom(device, module.name), module.holders.length);
    return known >= count;
  }

  /** Returns the uses of a disk and its partitions: none if the disk is idle, or `undefined` if we cannot tell. */
  function usesOf(name: string, devices: BlockDevice[]): string[] | undefined {
    const disk = devices.find(({ folder }) => basename(folder) === name);
    if (!disk) return undefined;
    const uses = devices.flatMap(({ folder, uses }) => (`${folder}/`.startsWith(`${disk.folder}/`) ? uses : []));
    const { driver, others } = witnesses(disk.folder);
    const isCertain = uses.length > 0 || [...others, driver].some((module) => isAccountedFor(module, devices));
    return isCertain ? uses : undefined;
  }

  return (disk) => {
    const name = diskName(disk.path);
    const uses = usesOf(name, quickScan()) ?? usesOf(name, fullScan());
    if (!uses) return [{ ...disk, kind: 'possibly used disk' }];
    return uses.length > 0 ? [{ ...disk, kind: 'used disk', uses }] : [];
  };
}
