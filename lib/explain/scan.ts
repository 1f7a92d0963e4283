// Scans the machine's processes, mounts, disks and sockets to find the users of some modules. Reading a process's
// memory mappings blocks while that process is stuck in a driver, and listing a directory can block on a disk that has
// hung, so this code runs on a worker thread.
import { groupBy } from '../base/group';
import { contextOf } from '../devices/back-ends';
import { DeviceTable } from '../devices/device-table';
import { readInstalled } from '../kernel/installed';
import type { ModuleInfo } from '../kernel/proc-modules';
import { attribute } from './attribution';
import { GAPS } from '../usage/gaps';
import { MountTable } from '../usage/mounts';
import { listProcesses, liveThreadOf, type Process } from '../usage/processes';
import { SocketCounter } from '../usage/sockets';
import type { ScanReader } from '../usage/scan-reader';
import { type ModuleUser, processDetails } from '../usage/users';
import { type Machine, ProcessUses, usesByKernel } from './uses';

export interface ScanRequest {
  /** The names of the modules whose users should be found. */
  wanted: string[];
  loaded: ModuleInfo[];
}

export interface ScanResult {
  users: [module: string, user: ModuleUser][];
  /** The reasons why the scan was incomplete, if any. */
  gaps: string[];
}

/** Runs `visit`, which reads the files of one process, unless an earlier scan got stuck on that process. */
type Visitor = (pid: number, visit: () => void) => void;

export function scan({ wanted, loaded }: ScanRequest, reader: ScanReader, withProcess: Visitor): ScanResult['users'] {
  const { processes, mounts, sockets } = readNamespaces(reader, withProcess);
  const machine = { reader, mounts, sockets, ...readTables(reader, loaded) };
  const ofProcesses = new ProcessUses(machine);
  const users = findUsersAmong(processes, wanted, machine, ofProcesses, withProcess);
  addProcessDetails(users, processes, ofProcesses, withProcess);
  return users;
}

/**
 * Lists all processes, and reads the mounts and socket counts of their namespaces.
 *
 * All mounts must be known before any open file is examined, because each file is looked up in the table of mounts, and
 * it may be on a mount from another process's namespace.
 */
function readNamespaces(reader: ScanReader, withProcess: Visitor) {
  const mounts = new MountTable(reader);
  const sockets = new SocketCounter(reader);
  const processes: Process[] = [];
  for (const pid of listProcesses(reader)) {
    withProcess(pid, () => {
      const thread = liveThreadOf(reader, pid);
      if (thread === undefined) return;
      processes.push({ pid, thread });
      mounts.add(thread);
      sockets.add(thread);
    });
  }
  return { processes, mounts, sockets };
}

/** Reads the tables that map device numbers and file system types to modules. */
function readTables(reader: ScanReader, loaded: ModuleInfo[]): Pick<Machine, 'aliases' | 'devices' | 'context'> {
  const installed = (name: string): string => reader.required(readInstalled(name), GAPS.noModuleFiles) ?? '';
  const listing = (path: string): string => reader.required(reader.text(path)) ?? '';
  const aliases = installed('modules.alias');
  const devices = new DeviceTable(reader, {
    modulesAlias: aliases,
    modulesDevname: installed('modules.devname'),
    procDevices: listing('/proc/devices'),
    procMisc: listing('/proc/misc'),
  });
  return { aliases, devices, context: contextOf(loaded) };
}

/**
 * Finds the users of the wanted modules. Open files under /dev are examined first. A device node can also be elsewhere,
 * but checking all other open files is slow, so that is done only if some references are still unexplained.
 */
function findUsersAmong(
  processes: Process[],
  wanted: string[],
  machine: Machine,
  ofProcesses: ProcessUses,
  withProcess: Visitor,
) {
  const ofKernel = usesByKernel(machine);
  function examine(part: 'inDev' | 'elsewhere') {
    for (const one of processes) withProcess(one.pid, () => ofProcesses.add(one, part));
    return attribute([...ofProcesses.all(), ...ofKernel], wanted, machine.context.modules);
  }
  const fromDev = examine('inDev');
  return (fromDev.explainsAll ? fromDev : examine('elsewhere')).users;
}

/** Sets the fields `cgroup` and `watchdog` of the users that are processes. */
function addProcessDetails(
  users: ScanResult['users'],
  processes: Process[],
  ofProcesses: ProcessUses,
  withProcess: Visitor,
): void {
  const named = users.map(([, user]) => user).filter((user) => user.type === 'process');
  const namedByPid = groupBy(named, ({ pid }) => pid);
  for (const one of processes.filter(({ pid }) => namedByPid.has(pid))) {
    withProcess(one.pid, () => {
      // The search may have stopped after the files under /dev, but a watchdog's device node can be anywhere.
      ofProcesses.add(one, 'elsewhere');
      const details = processDetails(one.thread, ofProcesses.openedBy(one.pid));
      for (const user of namedByPid.get(one.pid) ?? []) Object.assign(user, details);
    });
  }
}
