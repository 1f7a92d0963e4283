import { moduleFiles, parseAliases, readInstalled } from '../kernel/installed';
import type { ModuleInfo } from '../kernel/proc-modules';
import { attribute, type Use } from './attribution';
import type { Context } from './back-ends';
import { claimsOn, ownersOfMount } from './ownership';
import { DeviceTable } from './readers/devices';
import { DiskTable } from './readers/disks';
import { MountTable } from './readers/mounts';
import { DeviceFinder, type OpenDevice } from './readers/open-devices';
import { filesOf, type OpenFiles } from './readers/open-files';
import { listProcesses, liveThreadOf, readCommand } from './readers/processes';
import { SocketCounter } from './readers/sockets';
import type { Survey } from './readers/survey';
import type { ModuleUser } from './types';

export interface Question {
  /** The modules whose users are wanted. */
  wanted: string[];
  loaded: ModuleInfo[];
}

export interface Answer {
  users: [module: string, user: ModuleUser][];
  complete: boolean;
}

/** Runs `visit` for a process, unless that process is to be left alone. */
type Visitor = (pid: number, visit: () => void) => void;

/** A guest's descriptors pin what /dev/kvm does, also when that is closed. */
const KVM_GUEST: OpenDevice = { kind: 'char', number: '10:232', path: 'anon_inode:kvm-vm' };

function usesByKernel(survey: Survey, mounts: MountTable, devices: DeviceTable, context: Context, aliases: string) {
  const disks = new DiskTable(survey);
  const types = parseAliases(aliases, 'fs-');
  const firstPaths = new Map<string, string>();
  const uses: Use[] = [];
  const addDisk = (user: ModuleUser, disk: OpenDevice, onlyAttached = false): void => {
    const device = devices.evidenceFor(disk);
    uses.push({ user, device, claims: claimsOn(device, context), onlyAttached });
  };
  for (const mount of mounts.distinct()) {
    const { path, fsType, pid, foreign } = mount;
    const sameAs = firstPaths.get(mount.device);
    firstPaths.set(mount.device, sameAs ?? path);
    const user: ModuleUser = {
      type: 'mount',
      path,
      fsType,
      ...(foreign && { seenBy: pid }),
      ...(sameAs && { sameAs }),
    };
    uses.push({ user, claims: [ownersOfMount(mount, types, context), [], []] });
    for (const disk of disks.under(mount, mounts.diskTypes.has(fsType))) addDisk(user, disk);
  }
  for (const disk of disks.all) {
    if (disk.claimed || disk.attached) addDisk({ type: 'device', path: disk.path }, disk, !disk.claimed);
  }
  return uses;
}

/** Gathers all that is in use on this machine, and gives the wanted modules their share. Every read in here may block. */
export function scan({ wanted, loaded }: Question, survey: Survey, withProcess: Visitor): Answer['users'] {
  const mounts = new MountTable(survey);
  const sockets = new SocketCounter(survey);
  const processes: { pid: number; thread: number; files?: OpenFiles; uses: Use[] }[] = [];
  // All mounts come first, as a descriptor may stem from another namespace than its process's.
  for (const pid of listProcesses(survey)) {
    withProcess(pid, () => {
      const thread = liveThreadOf(survey, pid);
      if (thread === undefined) return;
      processes.push({ pid, thread, uses: [] });
      mounts.add(thread);
      sockets.add(thread);
    });
  }

  const modules = new Map(loaded.map((module) => [module.name, module]));
  const context: Context = { modules, fileOf: moduleFiles(), opened: [] };
  const aliases = survey.needed(readInstalled('modules.alias')) ?? '';
  const devices = new DeviceTable(survey, aliases);
  const otherUses = usesByKernel(survey, mounts, devices, context, aliases);
  for (const [protocol, { module, count }] of sockets.counts) {
    otherUses.push({ user: { type: 'sockets', protocol, count }, claims: [[module], [], []] });
  }

  const finder = new DeviceFinder(survey, mounts);
  function examine(part: 'likely' | 'others') {
    for (const one of processes) {
      const { pid, thread, uses } = one;
      withProcess(pid, () => {
        one.files ??= filesOf(survey, thread);
        const open = finder.devicesAmong(one.files[part], thread);
        const hasKvm = open.some(({ number }) => number === KVM_GUEST.number);
        if (part === 'likely' && one.files.runsKvmGuest && !hasKvm) open.push(KVM_GUEST);
        const command = open.length > 0 ? readCommand(survey, pid) : undefined;
        if (command === undefined) return;
        const opened = open.map((device) => devices.evidenceFor(device));
        for (const file of open) {
          const device = devices.evidenceFor(file);
          const claims = claimsOn(device, { ...context, opened });
          uses.push({ user: { type: 'process', pid, command, path: file.path }, device, claims });
        }
      });
    }
    return attribute([...processes.flatMap(({ uses }) => uses), ...otherUses], wanted, modules);
  }

  // A node can lie anywhere, but the other files are many. They need no look once every reference is accounted for.
  const { users, explainsAll } = examine('likely');
  return explainsAll ? users : examine('others').users;
}
