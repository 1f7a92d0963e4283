import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { ignoringErrors } from '../../base/files';
import type { OpenDevice } from '../../devices/device-table';
import type { Mount } from './mounts';
import { deviceNumber } from './open-devices';
import type { ScanReader } from './scan-reader';

export interface Disk extends OpenDevice {
  /** It has been set up, like a loop device with its file, and its driver takes a reference for that. */
  attached: boolean;
  /** What keeps it open in the kernel: `swap`, or the block devices that are built on it. */
  usedBy: string[];
}

const pathOf = (name: string): string => `/dev/${name.replaceAll('!', '/')}`;

/** A RAM disk, a RAID array or a ZFS volume also has a size, but takes no reference while it is closed. */
const PINS_WHILE_SET_UP = /\/virtual\/block\/(loop|nbd|dm-|bcache|drbd|pktcdvd)\d+$/;

/** A mapped device has the name that it was given. */
function pathOfHolder(reader: ScanReader, name: string): string {
  const mapped = reader.text(`/sys/class/block/${name}/dm/name`)?.trim();
  return mapped ? `/dev/mapper/${mapped}` : pathOf(name);
}

/** The block devices, and which of them a mount keeps open. */
export class DiskTable {
  readonly all: Disk[];
  readonly #byNumber: Map<string, Disk>;
  /** The paths of the disks of each mounted btrfs. */
  readonly #pools: string[][];

  constructor(reader: ScanReader) {
    const swaps: string[] = reader.text('/proc/swaps')?.match(/^\/\S+/gm) ?? [];
    this.all = (reader.required(reader.list('/sys/dev/block')) ?? []).map((number) => {
      const folder = `/sys/dev/block/${number}`;
      const target = reader.link(folder) ?? '';
      const path = pathOf(basename(target));
      const attached = PINS_WHILE_SET_UP.test(target) && Number(reader.text(`${folder}/size`)) > 0;
      const holders = (reader.list(`${folder}/holders`) ?? []).map((name) => pathOfHolder(reader, name));
      return { kind: 'block', number, path, attached, usedBy: swaps.includes(path) ? ['swap'] : holders };
    });
    this.#byNumber = new Map(this.all.map((disk) => [disk.number, disk]));
    const pools = reader.list('/sys/fs/btrfs') ?? [];
    this.#pools = pools.map((id) => reader.list(`/sys/fs/btrfs/${id}/devices`)?.map(pathOf) ?? []);
  }

  under({ device, source, fsType }: Mount, needsDisk: boolean): Disk[] {
    // A file system that can span disks shows a number of its own, and one of the disks as its source.
    const first = this.#byNumber.get(device) ?? (needsDisk ? this.#at(source) : undefined);
    if (!first) return [];
    const pool = fsType === 'btrfs' ? this.#pools.find((paths) => paths.includes(first.path)) : undefined;
    return pool ? this.all.filter(({ path }) => pool.includes(path)) : [first];
  }

  #at(path: string): Disk | undefined {
    const disk = this.all.find((one) => one.path === path);
    // Elsewhere a `stat` could wait on a server.
    if (disk ?? !/^\/dev(\/(?!\.\.)[^/]+)+$/.test(path)) return disk;
    const stats = ignoringErrors(() => statSync(path));
    return stats?.isBlockDevice() ? this.#byNumber.get(deviceNumber(stats.rdev)) : undefined;
  }
}
