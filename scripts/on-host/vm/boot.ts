import { once } from 'node:events';
import { readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root } from '../paths';
import { Failure, start } from '../run';
import { checkHostForUml } from '../setup/preconditions';
import { faultReport } from './faults';
import { packInitramfs } from './initramfs';
import { gatherLibraries, LIBRARIES } from './libraries';
import { machineCommand } from './machines';
import type { Guest } from './prepare';

export interface BootOptions {
  /** The program and its arguments; none for an interactive shell. */
  command: string[];
  cwd?: string;
  input?: string | Buffer;
  /** More of the host's folders, read-only and under the same path. */
  share?: string[];
  /** The Nodes that the guest is to run. The first is its `node`. */
  nodes?: [string, ...string[]];
  /** Give an x64 guest all the hardware that it can have. */
  wide?: boolean;
  /** Give it a card with SR-IOV and nothing else, under the QEMU from `prepareSriovQemu`. */
  sriovQemu?: string[];
  /** The time limit. */
  seconds?: number;
  /** Takes stdout and stderr in place of ours. Giving `true` says that this is progress, and starts the limit anew. */
  onOutput?: (data: Buffer) => unknown;
  /** Takes the kernel's report, if it warned or oopsed while the command ran. */
  onFault?: (report: string) => void;
}

/** The Node that a guest runs unless it is given another. */
export const nodeOf = (guest: Guest) => (guest.nodeFrom ? join(guest.folder, 'usr/bin/node') : process.execPath);

/** Pairs of a host folder and where the guest mounts it, parents first. */
function sharedFolders(guest: Guest, more: string[]): [string, string][] {
  const system = guest.machine === 'arm64' ? [] : ['/usr', '/etc/alternatives'];
  const wanted = [...new Set([...system, root, guest.folder, ...more])].sort();
  const reserved = wanted.find((path) => /^\/((proc|sys|dev|run|lib|etc|tmp|bin|sbin|boot)$|$)/.test(path));
  if (reserved !== undefined) throw new Failure(`The guest needs its own ${reserved}; share a folder inside it`);
  const outermost = wanted.filter((path) => !wanted.some((other) => path.startsWith(`${other}/`)));
  return [...outermost.map((path): [string, string] => [realpathSync(path), path]), [guest.fixtures, '/fixtures']];
}

/**
 * Boots a guest, runs one command in it as root and returns that command's exit status. Throws if
 * the guest does not boot, panics or runs out of time.
 */
export async function boot(
  guest: Guest,
  {
    command,
    cwd = root,
    input = '',
    share = [],
    nodes = [nodeOf(guest)],
    wide = process.env.VM_WIDE === '1',
    sriovQemu,
    seconds = 600,
    onOutput,
    onFault,
  }: BootOptions,
) {
  if (guest.machine === 'uml') checkHostForUml(readFileSync('/proc/cpuinfo', 'utf8'));
  const interactive = command.length === 0;
  const folders = sharedFolders(guest, [cwd, ...share, ...nodes.map((node) => dirname(node))]);
  const libraries = await gatherLibraries(guest.nodeFrom ? [] : nodes);
  if (libraries.links.size > 0) folders.push([libraries.folder, LIBRARIES]);
  // Of the programs beside Node, none may come before the system's.
  const searchPath = `/node:/usr/sbin:/usr/bin:/busybox:${dirname(nodes[0])}`;
  const initramfs = await packInitramfs(
    guest,
    [
      ...folders.map(([source, path], index) =>
        guest.machine === 'uml' ? ['share_by_path', source, path] : ['share', `share${index}`, path],
      ),
      guest.machine === 'arm64' ? ['link_libraries', guest.folder] : ['link_system'],
      ['link_kernel', guest.folder],
      ['cd', cwd],
      ['export', `PATH=${searchPath}`, `GUEST_KERNEL=${guest.series}`],
      ...(onFault ? [['watch_kernel']] : []),
      interactive ? ['run_shell'] : ['run_command', ...command],
    ],
    input,
    new Map([...libraries.links, ['/node/node', nodes[0]]]),
  );

  const config = { initramfs, folders: folders.map(([path]) => path), interactive, wide, sriovQemu };
  const [program = '', ...args] = machineCommand(guest, config);
  const machine = start(program, args, {
    // User-mode Linux ends by signalling its whole process group.
    detached: guest.machine === 'uml',
    // Its memory is a file there, which must allow code. Docker's /dev/shm does not, and is too small.
    env: guest.machine === 'uml' ? { TMPDIR: guest.folder } : {},
    stdio: [
      interactive ? 'inherit' : 'ignore',
      interactive ? 'inherit' : 'pipe',
      'pipe',
      'pipe',
      'pipe',
      'pipe',
      'pipe',
    ],
  });
  const [logPort, stdoutPort, stderrPort, statusPort] = machine.stdio.slice(3);
  let log = '';
  let status = '';
  // The machine's own words, such as a warning that a NIC has no cable, matter only if it fails.
  for (const stream of [logPort, machine.stdout, machine.stderr]) stream?.on('data', (data) => (log += String(data)));
  statusPort?.on('data', (data) => (status += String(data)));

  const startLimit = () => setTimeout(() => machine.kill(), seconds * 1000);
  let limit = startLimit();
  let timeoutDetail = '';
  const forwardTo = (destination: NodeJS.WriteStream) => (data: Buffer) => {
    if (!onOutput) destination.write(data);
    if (onOutput?.(data) !== true) return;
    clearTimeout(limit);
    limit = startLimit();
    timeoutDetail = ' without progress';
  };
  stdoutPort?.on('data', forwardTo(process.stdout));
  stderrPort?.on('data', forwardTo(process.stderr));

  await once(machine, 'close').finally(() => clearTimeout(limit));
  if (/^\d+\n/.test(status)) {
    const report = faultReport(log);
    if (report) onFault?.(report);
    return parseInt(status);
  }
  const what = machine.killed
    ? `ran out of time after ${seconds} s${timeoutDetail}`
    : 'stopped before its command ended';
  const tail = log.split('\n').slice(-60).join('\n');
  throw new Failure(`${tail}\nThe Linux ${guest.series} guest ${what}. The end of its kernel log is above.`);
}
