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
  /** The program to run in the guest VM, followed by its arguments. An empty array starts an interactive shell. */
  command: string[];
  cwd?: string;
  input?: string | Buffer;
  /** Additional host folders to mount in the guest VM. Each is mounted read-only, at the same path as on the host. */
  share?: string[];
  /** The paths of the Node binaries that must be able to run in the guest VM. The first becomes `node` on its PATH. */
  nodes?: [string, ...string[]];
  /** Boots the "wide" guest: an x64 VM with many extra emulated devices, for testing as many drivers as possible. */
  wide?: boolean;
  /**
   * The QEMU command returned by `prepareSriovQemu`. If this is set, the VM gets an SR-IOV network adapter instead of
   * the usual emulated devices.
   */
  sriovQemu?: string[];
  /** The time limit in seconds, after which the VM is killed. */
  seconds?: number;
  /**
   * Receives the command's stdout and stderr, which otherwise go to this process's stdout and stderr. Return `true` to
   * signal that the command is making progress, which restarts the time limit.
   */
  onOutput?: (data: Buffer) => unknown;
  /** Called with the kernel's log messages if the kernel had a warning, an oops or a bad page during the command. */
  onFault?: (report: string) => void;
}

/** Returns the path of a guest VM's default Node: Debian's build for the arm64 guest, and otherwise the host's Node. */
export const nodeOf = (guest: Guest) => (guest.nodeFrom ? join(guest.folder, 'usr/bin/node') : process.execPath);

/**
 * Returns the folders to share with the guest VM, as pairs of host path and mount point. A folder inside another shared
 * folder is omitted, because the guest already sees it.
 */
function sharedFolders(guest: Guest, more: string[]): [string, string][] {
  const system = guest.machine === 'arm64' ? [] : ['/usr', '/etc/alternatives'];
  const wanted = [...new Set([...system, root, guest.folder, ...more])].sort();
  const reserved = wanted.find((path) => /^\/((proc|sys|dev|run|lib|etc|tmp|bin|sbin|boot)$|$)/.test(path));
  if (reserved !== undefined)
    throw new Failure(`Cannot share ${reserved}, because the guest VM has its own. Use a folder inside it instead`);
  const outermost = wanted.filter((path) => !wanted.some((other) => path.startsWith(`${other}/`)));
  return [...outermost.map((path): [string, string] => [realpathSync(path), path]), [guest.fixtures, '/fixtures']];
}

/**
 * Boots a guest VM, runs one command in it as root, and returns that command's exit status. Throws if the guest does
 * not boot, panics or exceeds its time limit.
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
  // The order of the guest's PATH matters:
  // - /node is first, so that `node` always runs the version that we chose. That directory contains only a symlink.
  // - Node's installation directory is last, so that the tools that come with Node cannot shadow the system's programs.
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
    // Give User-mode Linux its own process group, because it signals every process in its group when it exits.
    detached: guest.machine === 'uml',
    // User-mode Linux keeps its RAM in a temporary file, which is in /dev/shm by default. That fails in Docker, where
    // /dev/shm is small and mounted noexec. Use the folder into which we unpacked this kernel instead.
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
  // Collect QEMU's own output along with the kernel log instead of printing it. Its messages, such as a warning that a
  // network adapter is not connected, are only of interest if the VM fails.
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
