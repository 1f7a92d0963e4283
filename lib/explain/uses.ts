// Converts the mounts, disks, sockets and open files that a scan finds to `Use` records. Each record pairs a user with
// the modules that it may hold a reference to.
import type { Context } from '../devices/back-ends';
import { claimsOn } from '../devices/claims';
import type { DeviceEvidence, DeviceTable, OpenDevice } from '../devices/device-table';
import { parseAliases } from '../kernel/installed';
import type { Use } from './attribution';
import { ownersOfMount } from './mount-owners';
import { BlockDeviceTable } from '../usage/block-devices';
import type { MountTable } from '../usage/mounts';
import { DeviceFinder } from '../usage/open-devices';
import { filesOf, type OpenFiles } from '../usage/open-files';
import { type Process, readCommand } from '../usage/processes';
import type { SocketCounter } from '../usage/sockets';
import type { ScanReader } from '../usage/scan-reader';
import { type ModuleUser, usesInKernel } from '../usage/users';

/** The system-wide information that a scan collects before it examines the open files of each process. */
export interface Machine {
  reader: ScanReader;
  mounts: MountTable;
  sockets: SocketCounter;
  devices: DeviceTable;
  /** The contents of modules.alias. */
  aliases: string;
  context: Context;
}

/** Finds all module users other than processes: mounts, disks that the kernel keeps open, and sockets. */
export function usesByKernel({ reader, mounts, sockets, devices, aliases, context }: Machine): Use[] {
  const blockDevices = new BlockDeviceTable(reader);
  const types = parseAliases(aliases, 'fs-');
  const uses: Use[] = [];
  const addDisk = (user: ModuleUser, disk: OpenDevice, onlyAttached = false): void => {
    const device = devices.evidenceFor(disk);
    uses.push({ user, device, claims: claimsOn(device, context), onlyAttached });
  };
  for (const { user, devices: disks, mount } of usesInKernel(blockDevices, mounts)) {
    if (mount) uses.push({ user, claims: [ownersOfMount(mount, types, context), [], []] });
    for (const disk of disks) addDisk(user, disk);
  }
  for (const disk of blockDevices.all) {
    if (disk.attached && disk.usedBy.length === 0) addDisk({ type: 'device', path: disk.path }, disk, true);
  }
  for (const [protocol, { module, count }] of sockets.counts) {
    uses.push({ user: { type: 'sockets', protocol, count }, claims: [[module], [], []] });
  }
  return uses;
}

/**
 * Represents a running KVM virtual machine. A virtual machine keeps the KVM modules loaded even after its process has
 * closed /dev/kvm. So we treat it as if /dev/kvm, which is device 10:232, were still open.
 */
const KVM_GUEST: OpenDevice = { kind: 'char', number: '10:232', path: 'anon_inode:kvm-vm' };

/** Collects the devices that processes have open or memory-mapped. */
export class ProcessUses {
  readonly #machine: Machine;
  readonly #finder: DeviceFinder;
  readonly #byPid = new Map<number, { files: OpenFiles; uses: Use[] }>();

  constructor(machine: Machine) {
    this.#machine = machine;
    this.#finder = new DeviceFinder(machine.reader, machine.mounts);
  }

  /**
   * Records the devices that a process has open. A device node is usually under /dev, but can be stored anywhere.
   * `part` selects which of the process's open files to examine: those under /dev, or all the others. Each file is
   * examined only once.
   */
  add({ pid, thread }: Process, part: 'inDev' | 'elsewhere'): void {
    const { reader, devices, context } = this.#machine;
    const { files, uses } = this.#byPid.get(pid) ?? { files: filesOf(reader, thread), uses: [] };
    this.#byPid.set(pid, { files, uses });

    const open = this.#finder.devicesAmong(files[part].splice(0), thread);
    const hasKvm = open.some(({ number }) => number === KVM_GUEST.number);
    if (part === 'inDev' && files.runsKvmGuest && !hasKvm) open.push(KVM_GUEST);
    const command = open.length > 0 ? readCommand(reader, pid) : undefined;
    if (command === undefined) return;
    const opened = open.map((file) => devices.evidenceFor(file));
    for (const file of open) {
      const device = devices.evidenceFor(file);
      const claims = claimsOn(device, { ...context, opened, hasVfioDevice: files.hasVfioDevice });
      uses.push({ user: { type: 'process', pid, command, path: file.path }, device, claims });
    }
  }

  all(): Use[] {
    return [...this.#byPid.values()].flatMap(({ uses }) => uses);
  }

  /** Returns the devices that were recorded for a process. */
  openedBy(pid: number): DeviceEvidence[] {
    return this.#byPid.get(pid)?.uses.flatMap(({ device }) => device ?? []) ?? [];
  }
}
