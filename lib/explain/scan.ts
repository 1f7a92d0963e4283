import { moduleFiles, parseAliases, readInstalled } from '../kernel/installed';
import type { ModuleInfo } from '../kernel/proc-modules';
import { boundDevices } from '../kernel/sys-devices';
import { attribute, type Attribution, type Use } from './attribution';
import { DeviceTable } from './readers/devices';
import { DiskTable } from './readers/disks';
import { MountTable } from './readers/mounts';
import { DeviceFinder, isInDev, type OpenFile } from './readers/open-devices';
import { isRunningProgram, listProcesses, readCommand } from './readers/processes';
import { SocketCounter } from './readers/sockets';
import type { Survey } from './readers/survey';
import { fileSystemOwner } from './registrar';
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

function usesByKernel(
  survey: Survey,
  mountTable: MountTable,
  devices: DeviceTable,
  ownerOf: (fsType: string) => string,
) {
  const disks = new DiskTable(survey);
  const uses: Use[] = [];
  for (const mount of mountTable.distinct()) {
    const { path, fsType, pid, foreign } = mount;
    const user: ModuleUser = { type: 'mount', path, fsType, ...(foreign && { seenBy: pid }) };
    uses.push({ user, module: ownerOf(fsType) });
    for (const disk of disks.under(mount, mountTable.diskTypes.has(fsType))) {
      uses.push({ user, device: devices.evidenceFor(disk) });
    }
  }
  for (const disk of disks.all.filter(({ claimed, attached }) => claimed || attached)) {
    uses.push({
      user: { type: 'device', path: disk.path },
      device: devices.evidenceFor(disk),
      onlyAttached: !disk.claimed,
    });
  }
  return uses;
}

/** Gathers all that is in use on this machine, and gives the wanted modules their share. Every read in here may block. */
export function scan({ wanted, loaded }: Question, survey: Survey, withProcess: Visitor): Answer['users'] {
  const mountTable = new MountTable(survey);
  const sockets = new SocketCounter(survey);
  const pids: number[] = [];
  // All mounts come first, as a descriptor may stem from another namespace than its process's.
  for (const pid of listProcesses(survey)) {
    withProcess(pid, () => {
      if (!isRunningProgram(survey, pid)) return;
      pids.push(pid);
      mountTable.add(pid);
      sockets.add(pid);
    });
  }

  const modules = new Map(loaded.map((module) => [module.name, module]));
  const aliases = survey.needed(readInstalled('modules.alias')) ?? '';
  const typeAliases = parseAliases(aliases, 'fs-');
  const devices = new DeviceTable(survey, aliases);
  const otherUses = usesByKernel(survey, mountTable, devices, (type) => fileSystemOwner(type, typeAliases, modules));
  for (const [protocol, { module, count }] of sockets.counts) {
    otherUses.push({ user: { type: 'sockets', protocol, count }, module });
  }

  const finder = new DeviceFinder(survey, mountTable);
  const files = new Map<number, OpenFile[]>();
  const byProcess = new Map(pids.map((pid): [number, Use[]] => [pid, []]));
  const known = { modules, fileOf: moduleFiles(), drivesHardware: (name: string) => boundDevices(name).length > 0 };

  function examine(isDue: (file: OpenFile) => boolean): Attribution {
    for (const [pid, uses] of byProcess) {
      withProcess(pid, () => {
        const all = files.get(pid) ?? finder.filesOf(pid);
        files.set(pid, all);
        const open = finder.devicesAmong(all.filter(isDue), pid);
        const command = open.length > 0 ? readCommand(survey, pid) : undefined;
        if (command === undefined) return;
        for (const device of open) {
          uses.push({
            user: { type: 'process', pid, command, path: device.path },
            device: devices.evidenceFor(device),
          });
        }
      });
    }
    return attribute([...[...byProcess.values()].flat(), ...otherUses], wanted, known);
  }

  // A node can lie anywhere, but the other files are many. They need no look once every reference is accounted for.
  const { users, explainsAll } = examine(({ path }) => isInDev(path));
  return explainsAll ? users : examine(({ path }) => !isInDev(path)).users;
}
