// Lists the machine's disks and partitions, with what the kernel itself has built on each of them.
import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { ignoringErrors } from '../base/files';
import { groupBy } from '../base/group';
import type { OpenDevice } from '../devices/device-table';
import { deviceAt } from '../kernel/sys-devices';
import type { Mount } from './mounts';
import { deviceNumber } from './open-devices';
import type { ScanReader } from './scan-reader';

/** A disk or a partition. */
export interface BlockDevice extends OpenDevice {
  /** The device's directory in sysfs. */
  folder: string;
  /** The directory of the whole disk. It differs from `folder` only for a partition. */
  diskFolder: string;
  /** True if the device keeps its driver in use even when nobody has it open, as an attached loop device does. */
  attached: boolean;
  isSwap: boolean;
  /** The sysfs names of the devices that have claimed this one, such as `dm-0` or `md127`. Loop devices claim none. */
  holders: string[];
  /** What keeps the device open inside the kernel: `swap`, and the paths of the block devices that are built on it. */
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

function readBlockDevices(reader: ScanReader): BlockDevice[] {
  const swaps = new Set(reader.text('/proc/swaps')?.match(/^\/\S+(?=\s+partition\s)/gm));
  const listed = (reader.required(reader.list('/sys/dev/block')) ?? []).map((number) => {
    const symlink = `/sys/dev/block/${number}`;
    return { number, folder: deviceAt(reader.link(symlink)) ?? symlink };
  });
  const folders = new Set(listed.map(({ folder }) => folder));
  const loops = [...folders].filter((folder) => /\/block\/loop\d+$/.test(folder));
  const loopsOn = groupBy(loops, (loop) => reader.text(`${loop}/loop/backing_file`)?.trim());

  return listed.map(({ number, folder }) => {
    const path = pathOf(basename(folder));
    // A partition's directory lies inside that of its disk.
    const diskFolder = folders.has(dirname(folder)) ? dirname(folder) : folder;
    const attached = PINS_WHILE_SET_UP.test(folder) && Number(reader.text(`${folder}/size`)) > 0;
    const isSwap = swaps.has(path);
    const holders = reader.list(`${folder}/holders`) ?? [];
    const usedBy = [
      ...(isSwap ? ['swap'] : []),
      ...holders.map((name) => pathOfHolder(reader, name)),
      ...(loopsOn.get(path) ?? []).map((loop) => pathOf(basename(loop))),
    ];
    return { kind: 'block', number, path, folder, diskFolder, attached, isSwap, holders, usedBy };
  });
}

/** Lists all block devices, and finds the ones that a given mount keeps open. */
export class BlockDeviceTable {
  readonly all: BlockDevice[];
  readonly #byNumber: Map<string, BlockDevice>;
  readonly #byPath: Map<string, BlockDevice>;
  /** For each mounted btrfs file system, all of its devices. */
  readonly #pools: BlockDevice[][];
  readonly #reader: ScanReader;

  constructor(reader: ScanReader) {
    this.#reader = reader;
    this.all = readBlockDevices(reader);
    this.#byNumber = new Map(this.all.map((device) => [device.number, device]));
    this.#byPath = new Map(this.all.map((device) => [device.path, device]));
    const pools = reader.list('/sys/fs/btrfs') ?? [];
    this.#pools = pools.map((id) => this.#listedIn(`/sys/fs/btrfs/${id}/devices`));
  }

  withNumber(number: string): BlockDevice | undefined {
    return this.#byNumber.get(number);
  }

  under({ device, source, fsType }: Mount, needsDisk: boolean): BlockDevice[] {
    // A file system that can span several disks, such as btrfs, reports a virtual device number that matches no disk.
    // In that case, find the disk by the mount's source path instead.
    const first = this.#byNumber.get(device) ?? (needsDisk ? this.#at(source) : undefined);
    if (!first) return [];
    const pool = fsType === 'btrfs' ? this.#pools.find((devices) => devices.includes(first)) : undefined;
    return pool ?? [first];
  }

  /**
   * Returns the devices that /sys/fs lists as mounted, as in /sys/fs/ext4/sda1. Only a few types of file system appear
   * there, but they do so whichever namespace they are mounted in, and also after `umount -l`.
   */
  mountedAnywhere(): BlockDevice[] {
    return [...['ext4', 'xfs', 'f2fs'].flatMap((type) => this.#listedIn(`/sys/fs/${type}`)), ...this.#pools.flat()];
  }

  /** Returns the devices that the entries of a directory are named after. */
  #listedIn(folder: string): BlockDevice[] {
    return (this.#reader.list(folder) ?? []).flatMap((name) => this.#byPath.get(pathOf(name)) ?? []);
  }

  #at(path: string): BlockDevice | undefined {
    const device = this.#byPath.get(path);
    // Call `stat` only on paths under /dev. Any other path could be on a network file system, where `stat` might hang.
    if (device ?? !/^\/dev(\/(?!\.\.)[^/]+)+$/.test(path)) return device;
    const stats = ignoringErrors(() => statSync(path));
    return stats?.isBlockDevice() ? this.#byNumber.get(deviceNumber(stats.rdev)) : undefined;
  }
}
