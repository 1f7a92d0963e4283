import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { quietly } from '../../base/files';
import type { Mount } from './mounts';
import { deviceNumber, type OpenDevice } from './open-devices';
import type { Survey } from './survey';

export interface Disk extends OpenDevice {
  /** It is virtual and has been given a medium, like a loop device with its file. */
  attached: boolean;
  /** Swap, or another block device built on it, keeps it open. */
  claimed: boolean;
}

const pathOf = (name: string): string => `/dev/${name.replaceAll('!', '/')}`;

/** The block devices, and which of them a mount keeps open. */
export class DiskTable {
  readonly all: Disk[];
  readonly #byNumber: Map<string, Disk>;
  /** The paths of the disks of each mounted btrfs. */
  readonly #pools: string[][];

  constructor(survey: Survey) {
    const swaps: string[] = survey.text('/proc/swaps')?.match(/^\/\S+/gm) ?? [];
    this.all = (survey.needed(survey.list('/sys/dev/block')) ?? []).map((number) => {
      const folder = `/sys/dev/block/${number}`;
      const place = survey.link(folder) ?? '';
      const path = pathOf(basename(place));
      // A ZFS volume always has a size, and takes no reference while it is closed.
      const attached = /\/virtual\/block\/(?!zd\d)[^/]+$/.test(place) && Number(survey.text(`${folder}/size`)) > 0;
      const claimed = swaps.includes(path) || Boolean(survey.list(`${folder}/holders`)?.length);
      return { kind: 'block', number, path, attached, claimed };
    });
    this.#byNumber = new Map(this.all.map((disk) => [disk.number, disk]));
    const pools = survey.list('/sys/fs/btrfs') ?? [];
    this.#pools = pools.map((id) => survey.list(`/sys/fs/btrfs/${id}/devices`)?.map(pathOf) ?? []);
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
    const stats = quietly(() => statSync(path));
    return stats?.isBlockDevice() ? this.#byNumber.get(deviceNumber(stats.rdev)) : undefined;
  }
}
