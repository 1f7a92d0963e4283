import { DeviceTable } from './readers/devices';
import { installedFile } from '../kernel/installed';
import { MountTable, parseTypeAliases } from './readers/mounts';
import type { ModuleInfo } from '../kernel/proc-modules';
import { DeviceFinder, listProcesses, type OpenDevice, readCommand } from './readers/processes';
import { SocketCounter } from './readers/sockets';
import type { Survey } from './readers/survey';
import { deviceOwners, fileSystemOwner } from './ownership';
import type { ModuleUser } from './types';

/** Runs `visit` for a process, unless that process is to be left alone. */
type Visitor = (pid: number, visit: () => void) => void;

/** Gathers the likely users of a module. Every read in here may block. */
export function scan(module: ModuleInfo, loaded: ModuleInfo[], survey: Survey, withProcess: Visitor): ModuleUser[] {
  const modules = new Map(loaded.map((other) => [other.name, other]));
  const devices = new DeviceTable(survey);
  const verdicts = new Map<string, boolean>();
  const owns = (device: OpenDevice): boolean => {
    const key = `${device.kind} ${device.number} ${device.path}`;
    const verdict =
      verdicts.get(key) ?? deviceOwners(devices.evidenceFor(device), device.path, modules).includes(module.name);
    verdicts.set(key, verdict);
    return verdict;
  };

  // Keyed, so that many descriptors of one device, or the copies of one mount, count once.
  const users = new Map<string, ModuleUser>();
  const pids = listProcesses(survey);
  const mountTable = new MountTable(survey);
  const sockets = new SocketCounter(survey, module.name);
  // All mounts come first, as a descriptor may stem from another namespace than its process's.
  for (const pid of pids) {
    withProcess(pid, () => {
      mountTable.add(pid);
      sockets.add(pid);
    });
  }

  const finder = new DeviceFinder(survey, mountTable.mounts);
  for (const pid of pids) {
    withProcess(pid, () => {
      for (const path of new Set(Array.from(finder.devicesOf(pid, owns), (device) => device.path))) {
        const command = readCommand(survey, pid);
        if (command !== undefined) users.set(`${pid} ${path}`, { type: 'process', pid, command, path });
      }
    });
  }

  const disks = devices.blockDevices().filter(owns);
  const diskNumbers = new Set(disks.map((disk) => disk.number));
  const aliases = parseTypeAliases(survey.needed(survey.text(installedFile('modules.alias'))) ?? '');
  for (const { device, path, fsType, pid, foreign } of mountTable.mounts.values()) {
    const key = `${device} ${path}`;
    if (!users.has(key) && (diskNumbers.has(device) || fileSystemOwner(fsType, aliases, modules) === module.name)) {
      users.set(key, { type: 'mount', path, fsType, ...(foreign && { seenBy: pid }) });
    }
  }

  // Attaching takes a reference. Devices that outnumber the references are simply there, like RAM disks.
  const attachingPins = disks.filter((disk) => disk.attached).length <= (module.refCount ?? 0);
  return [
    ...users.values(),
    ...disks
      .filter((disk) => disk.claimed || (disk.attached && attachingPins))
      .map(({ path }) => ({ type: 'device' as const, path })),
    ...Array.from(sockets.counts, ([protocol, count]) => ({ type: 'sockets' as const, protocol, count })),
  ];
}
