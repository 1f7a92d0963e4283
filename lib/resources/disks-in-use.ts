// Decides whether a disk is in use. It is in use if a use was found (see usage/disk-uses.ts), and idle if the reference
// counts prove that (see idle-proof.ts). Otherwise we cannot tell.
import { release } from 'node:os';
import { basename } from 'node:path';
import { groupBy } from '../base/group';
import { memoized, once } from '../base/memo';
import type { ModuleInfo } from '../kernel/proc-modules';
import { isHidden } from '../kernel/sys-devices';
import { readRefCount } from '../kernel/sys-module';
import { type DiskUse, DiskUseScanner, isMount } from '../usage/disk-uses';
import { type CountedDevice, idleProver, type Verdict } from './idle-proof';
import { groupOf } from './module-disks';
import { diskName } from './names';
import type { ClaimsReader } from './sysfs-claims';
import { type Resource, unreadable } from './types';
import { witnessesOf } from './witnesses';

/** Returns a module's references apart from those of its holders, both as `loaded` lists them and as they are now. */
function countsOf(name: string, loaded: ModuleInfo[]): number[] | undefined {
  const module = loaded.find((one) => one.name === name);
  if (!module || module.refCount === null) return undefined;
  return [module.refCount, readRefCount(name) ?? Infinity].map((count) => count - module.holders.length);
}

/**
 * Creates a function that takes a disk, and returns it as a `used disk` or a `possibly used disk`, or returns nothing
 * if the disk is idle. All calls of that function share what they read.
 *
 * @param loaded The loaded modules. They must have been listed before this function is called.
 */
export function diskUseChecker(loaded: ModuleInfo[], claimsOn: ClaimsReader): (disk: Resource) => Resource[] {
  if (isHidden('/sys/dev/block')) return () => [unreadable('/sys/dev/block')];
  const scanner = new DiskUseScanner();
  const devicesOfDisk = groupBy(scanner.devices, ({ diskFolder }) => basename(diskFolder));
  const witnessesAt = memoized((diskFolder) => witnessesOf(diskFolder, claimsOn), groupOf);

  /** Scans for uses, and returns a function that judges a disk by them, given the disk's name. */
  function judgeBy(scope: 'this process' | 'all processes'): (name: string) => Verdict & { uses: DiskUse[] } {
    const usesOfDevice = scanner.scan(scope);
    const counted = scanner.devices
      .filter((device) => device.attached || usesOfDevice.has(device))
      .map((device): CountedDevice => ({
        witnesses: witnessesAt(device.diskFolder),
        isPartition: device.folder !== device.diskFolder,
        attached: device.attached,
        isMountedOrSwap: device.isSwap || (usesOfDevice.get(device) ?? []).some(isMount),
        holders: device.holders,
      }));
    const counts = memoized((module) => countsOf(module, loaded));
    const prove = idleProver(counted, release(), counts);
    return (name) => {
      const devices = devicesOfDisk.get(name) ?? [];
      const uses = devices.flatMap((device) => usesOfDevice.get(device) ?? []);
      const verdict = devices[0] && uses.length === 0 ? prove(witnessesAt(devices[0].diskFolder)) : { isIdle: false };
      return { ...verdict, uses };
    };
  }

  const quickly = once(() => judgeBy('this process'));
  const fully = once(() => judgeBy('all processes'));
  return (disk) => {
    const name = diskName(disk.path);
    if (quickly()(name).isIdle) return [];
    const { isIdle, uses, witness } = fully()(name);
    if (isIdle) return [];
    return [uses.length > 0 ? { ...disk, kind: 'used disk', uses } : { ...disk, kind: 'possibly used disk', witness }];
  };
}
