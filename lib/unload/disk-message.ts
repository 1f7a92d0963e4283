// Builds the part of a `ModuleProtectedError`'s message that says who is using a disk, and how to release it. It gives
// only the remedies for the uses that were found.
import { groupBy } from '../base/group';
import { printable, quote, shortList } from '../base/text';
import { diskUsersIn, namesOf } from '../resources/names';
import { only, type Resource } from '../resources/types';
import { describeCgroup } from '../usage/cgroup';
import type { DiskUse } from '../usage/disk-uses';
import { watchdogWarnings } from '../usage/users';

export const MOST_NAMED = 20;

interface Description {
  /** What is using the device. It follows the device's path, as in "/dev/sda1 is swap". */
  state: string;
  remedy: string;
}

const UNSEEN_MOUNT: Description = {
  state: "has a mount that is detached (umount -l) or out of this process's sight",
  remedy:
    'end each such mount: a detached one ends when its last user, such as an open file, a working directory, a loop ' +
    'device or an overlay, is gone, and one in another container or mount namespace must be ended there',
};

function describeDevice(usedBy: string): Description {
  if (usedBy === 'swap') return { state: 'is swap', remedy: 'turn off the swap (swapoff)' };
  const remedy = /^\/dev\/loop\d+$/.test(usedBy)
    ? 'release and remove each loop device (losetup -d)'
    : 'release and deactivate each device that is built on them';
  return { state: `lies under ${usedBy}`, remedy };
}

function describeUse({ user }: DiskUse): Description[] {
  switch (user?.type) {
    case 'process': {
      const owner = describeCgroup(user.cgroup ?? '');
      const state = `is open in process ${user.pid} (${user.command})${owner ? ` in ${owner}` : ''}`;
      return [{ state, remedy: 'have each process close them' }];
    }
    case 'mount': {
      if (user.seenBy === undefined) return [{ state: `is mounted on ${user.path}`, remedy: 'unmount them' }];
      const state = `is mounted on ${user.path} in another mount namespace (that of process ${user.seenBy})`;
      return [{ state, remedy: 'unmount them in each other namespace (nsenter -m -t PID umount PATH)' }];
    }
    case 'device':
      return (user.usedBy ?? []).map(describeDevice);
    default:
      return [UNSEEN_MOUNT];
  }
}

/** Services and containers can mount one file system many times. Those mounts come last, in case the list is cut. */
const isRepeat = ({ user }: DiskUse): boolean => user?.type === 'mount' && user.sameAs !== undefined;

function describeKnownUses(disks: Resource[]): string[] {
  const uses = disks.flatMap(({ uses = [] }) => uses).sort((a, b) => Number(isRepeat(a)) - Number(isRepeat(b)));
  if (uses.length === 0) return [];
  const states = uses.flatMap((use) => describeUse(use).map(({ state }) => `${use.device.path} ${state}`));
  const remedies = uses.flatMap(describeUse).map(({ remedy }) => remedy);
  return [
    printable(shortList([...new Set(states)], MOST_NAMED)),
    ...watchdogWarnings(diskUsersIn(disks)),
    `to release the disks that are in use, ${[...new Set(remedies)].join(', and ')}`,
  ];
}

const UNSEEN_USES =
  'a use that this process cannot see, such as a ZFS pool, a mount outside its container, or a mount that remains ' +
  'after umount -l';

/** Says why the disks for which no use was found do not count as idle. */
function describeDoubts(disks: Resource[]): string[] {
  const byWitness = groupBy(only(disks, 'possibly used disk'), ({ witness }) => witness);
  return Array.from(byWitness, ([witness, doubted]) => {
    const names = printable(shortList(namesOf(doubted, 'possibly used disk'), MOST_NAMED));
    const reason =
      witness === undefined
        ? `it finds no reference count for the driver, which may be built into the kernel; there may be ${UNSEEN_USES}`
        : `it cannot explain the references to ${quote(witness)}; those may belong to another of that driver's disks, or to ${UNSEEN_USES}`;
    return `this process cannot tell whether anything is using ${names}, because ${reason}`;
  });
}

/** Returns the clauses that follow the names of the disks that are or may be in use. */
export function describeDiskUses(disks: Resource[]): string[] {
  const known = describeKnownUses(disks);
  const doubts = describeDoubts(disks);
  const conditions = [
    ...(known.length === 0 ? ['you are sure that these disks are idle'] : []),
    ...(disks.every(({ mayBeCarried }) => mayBeCarried) ? ['you are sure that they are reached in another way'] : []),
    'you accept losing their unwritten data',
  ];
  return [...doubts, ...known, `if ${conditions.join(', or if ')}, use the option allowDiskLoss (--allow-disk-loss)`];
}
