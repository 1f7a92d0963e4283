import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { ignoringErrors } from '../base/files';
import type { OpenDevice } from '../devices/device-table';
import { deviceAt } from '../kernel/sys-devices';
import type { Mount } from './mounts';
import { deviceNumber } from './open-devices';
import type { ScanReader } from './scan-reader';

export interface Disk extends OpenDevice {
  /** The device's directory in sysfs. A partition's directory lies inside that of its disk. */
  folder: string;
  /** True if the device keeps its driver in use even when nobody has it open, as an attached loop device does. */
  attached: boolean;
  /** What keeps the device open inside the kernel: `swap`, or the block devices that are built on top of it. */
  usedBy: string[];
}

const pathOf = (name: string): string => `/dev/${name.replaceAll('!', '/')}`;

/**
 * Matches the virtual block devices that hold a reference to their driver even while they are closed, such as a loop
 * device that is attached to a file. RAM disks, RAID arrays and ZFS volumes do not do that, so they are not included.
 */
const PINS_WHILE_SET_UP = /\/virtual\/block\/(loop|nbd|dm-|bcache|drbd|pktcdvd)\d+$/;

/** Returns the path of a block device. For a device-mapper device this is /dev/mapper/NAME rather than /dev/dm-N. */
function pathOfHolder(reader: ScanReader, name: string): string {
  const mapped = reader.text(`/sys/class/block/${name}/dm/name`)?.trim();
  return mapped ? `/dev/mapper/${mapped}` : pathOf(name);
}

/** Lists all block devices, and finds the ones that a given mount keeps open. */
export class DiskTable {
  readonly all: Disk[];
  readonly #byNumber: Map<string, Disk>;
  /** For each mounted btrfs file system, the paths of all its disks. */
  readonly #pools: string[][];
  readonly #reader: ScanReader;

  constructor(reader: ScanReader) {
    this.#reader = reader;
    const swaps: string[] = reader.text('/proc/swaps')?.match(/^\/\S+/gm) ?? [];
    this.all = (reader.required(reader.list('/sys/dev/block')) ?? []).map((number) => {
      const folder = `/sys/dev/block/${number}`;
      const target = reader.link(folder) ?? '';
      const path = pathOf(basename(target));
      const attached = PINS_WHILE_SET_UP.test(target) && Number(reader.text(`${folder}/size`)) > 0;
      const holders = (reader.list(`${folder}/holders`) ?? []).map((name) => pathOfHolder(reader, name));
      const usedBy = swaps.includes(path) ? ['swap'] : holders;
      return { kind: 'block', number, path, folder: deviceAt(target) ?? folder, attached, usedBy };
    });
    this.#byNumber = new Map(this.all.map((disk) => [disk.number, disk]));
    const pools = reader.list('/sys/fs/btrfs') ?? [];
    this.#pools = pools.map((id) => reader.list(`/sys/fs/btrfs/${id}/devices`)?.map(pathOf) ?? []);
  }

  under({ device, source, fsType }: Mount, needsDisk: boolean): Disk[] {
    // A file system that can span several disks, such as btrfs, reports a virtual device number that matches no disk.
    // In that case, find the disk by the mount's source path instead.
    const first = this.#byNumber.get(device) ?? (needsDisk ? this.#at(source) : undefined);
    if (!first) return [];
    const pool = fsType === 'btrfs' ? this.#pools.find((paths) => paths.includes(first.path)) : undefined;
    return pool ? this.all.filter(({ path }) => pool.includes(path)) : [first];
  }

  /**
   * Returns the devices that /sys/fs lists as mounted, as in /sys/fs/ext4/sda1. Only a few types of file system appear
   * there, but they do so whichever namespace they are mounted in, and also after `umount -l`.
   */
  mountedAnywhere(): Disk[] {
    const names = ['ext4', 'xfs', 'f2fs'].flatMap((type) => this.#reader.list(`/sys/fs/${type}`) ?? []);
    const paths = new Set([...names.map(pathOf), ...this.#pools.flat()]);
    return this.all.filter(({ path }) => paths.has(path));
  }

  #at(path: string): Disk | undefined {
    const disk = this.all.find((one) => one.path === path);
    // Call `stat` only on paths under /dev. Any other path could be on a network file system, where `stat` might hang.
    if (disk ?? !/^\/dev(\/(?!\.\.)[^/]+)+$/.test(path)) return disk;
    const stats = ignoringErrors(() => statSync(path));
    return stats?.isBlockDevice() ? this.#byNumber.get(deviceNumber(stats.rdev)) : undefined;
  }
}
