// Proves from reference counts that a disk is idle. This file does no I/O.
//
// Finding no use of a disk does not show that it is idle. We cannot see most mounts after `umount -l`, for example, and
// a container sees neither the host's mounts nor its processes. But reference counts are the same everywhere, and
// whatever opens a disk takes a reference to each of the disk's witnesses (see witnesses.ts).
//
// For example, suppose that nvme0n1 is mounted on /, that no use of nvme1n1 was found, and that nvme_core has one
// reference apart from those of its holders. The mount accounts for that reference, so nothing can have nvme1n1 open.
//
// The proof is only sound if we never count more references than the visible uses really hold, because one too many
// would cover up a hidden use. So a use counts only if it surely holds a reference of its own, and lasts. A process's
// descriptor does not count: it may be shared, or be open only between our two reads of the count. Nor does a loop
// device, which keeps just such a descriptor, and whose disk we know only by a path.
import type { Witnesses } from './witnesses';

/** A disk or partition, with those of its uses that count. */
export interface CountedDevice {
  witnesses: Witnesses;
  isPartition: boolean;
  /** True if the device holds a reference to its driver just by being set up, as a device-mapper device does. */
  attached: boolean;
  isMountedOrSwap: boolean;
  /** The sysfs names of the devices that have claimed this one, such as `dm-0` or `bcache1`. */
  holders: string[];
}

/** Whether a disk is proven to be idle, and the witness whose count decided that. It has none if none has a count. */
export interface Verdict {
  isIdle: boolean;
  witness?: string;
}

/**
 * Returns how many times the kernel surely has a device open. Each device-mapper device opens it separately. Other
 * holders may share one opening, as all the bcache devices that use one cache do.
 */
function openingsOf({ isMountedOrSwap, holders }: CountedDevice): number {
  const mappings = holders.filter((name) => name.startsWith('dm-')).length;
  return Math.max(mappings, Number(isMountedOrSwap || holders.length > 0));
}

function isAtLeast(release: string, major: number, minor: number): boolean {
  const [ownMajor = 0, ownMinor = 0] = release.split('.').map((part) => parseInt(part));
  return ownMajor > major || (ownMajor === major && ownMinor >= minor);
}

/** Returns, for each witness, the least number of references that the devices hold to it on the given kernel. */
function knownReferences(devices: CountedDevice[], release: string): Map<string, number> {
  // Before Linux 5.11, all openers of a device share one reference to its driver. Before Linux 6.5, all openers of a
  // partition share one reference to its host's driver.
  const [driverCountsEach, hostCountsEach] = [isAtLeast(release, 5, 11), isAtLeast(release, 6, 5)];
  const known = new Map<string, number>();
  const add = (module: string | undefined, references: number): void => {
    if (module !== undefined) known.set(module, (known.get(module) ?? 0) + references);
  };
  for (const device of devices) {
    const openings = openingsOf(device);
    const shared = Math.min(openings, 1);
    add(device.witnesses.driver, (driverCountsEach ? openings : shared) + Number(device.attached));
    add(device.witnesses.host, hostCountsEach || !device.isPartition ? openings : shared);
  }
  return known;
}

/**
 * Creates a function that judges a disk for which no use was found, given its witnesses.
 *
 * The narrowest witness that has a count decides, so that a mistake about some unrelated disk cannot overrule it. Its
 * count must equal the known references. If the count is lower, then we are wrong about some use, and cannot tell.
 *
 * @param release The kernel's version, as `uname -r` prints it.
 * @param countsOf Returns a module's references apart from those of its holders, as read before and after the uses were
 *   scanned. It returns `undefined` for a module that has no count, such as one that is built into the kernel.
 */
export function idleProver(
  devices: CountedDevice[],
  release: string,
  countsOf: (module: string) => number[] | undefined,
): (witnesses: Witnesses) => Verdict {
  const known = knownReferences(devices, release);
  return ({ host, driver }) => {
    for (const witness of [host, driver].filter((module) => module !== undefined)) {
      const counts = countsOf(witness);
      if (counts) return { isIdle: counts.every((count) => count === (known.get(witness) ?? 0)), witness };
    }
    return { isIdle: false };
  };
}
