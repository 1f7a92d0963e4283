import { once } from 'node:events';
import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root, scratch } from '../paths';
import { Failure, start } from '../run';
import { packInitramfs } from './initramfs';
import type { Guest } from './prepare';

export interface BootOptions {
  /** The program and its arguments; none for an interactive shell. */
  command: string[];
  cwd?: string;
  input?: string | Buffer;
  /** More of the host's folders, read-only and under the same path. */
  share?: string[];
  /** The time limit. */
  seconds?: number;
  /** Takes stdout and stderr in place of ours. */
  onOutput?: (data: Buffer) => void;
}

// With a host thread for each CPU, QEMU 7.2 can run stale code after the kernel has patched itself,
// which panics it. An old CPU model, like `norandmaps` below, makes the emulation faster.
const EMULATION = ['-accel', 'tcg,thread=single', '-cpu', 'Nehalem'];

/** Pairs of a host folder and where the guest mounts it, parents first. */
function sharedFolders(guest: Guest, more: string[]): [string, string][] {
  const wanted = [
    ...new Set(['/usr', '/etc/alternatives', dirname(process.execPath), root, guest.folder, ...more]),
  ].sort();
  const own = wanted.find((path) => /^\/((proc|sys|dev|run|lib|etc|tmp|bin|sbin|boot)$|$)/.test(path));
  if (own !== undefined) throw new Failure(`The guest needs its own ${own}; share a folder inside it`);
  const outermost = wanted.filter((path) => !wanted.some((other) => path.startsWith(`${other}/`)));
  return [...outermost.map((path): [string, string] => [realpathSync(path), path]), [guest.fixtures, '/fixtures']];
}

/** In QEMU's options a comma is written twice. */
const option = (path: string) => path.replaceAll(',', ',,');

/**
 * Boots a guest, runs one command in it as root and returns that command's exit status. Throws if
 * the guest does not boot, panics or runs out of time.
 */
export async function boot(
  guest: Guest,
  { command, cwd = root, input = '', share = [], seconds = 600, onOutput }: BootOptions,
) {
  const interactive = command.length === 0;
  const folders = sharedFolders(guest, [cwd, ...share]);
  const initramfs = await packInitramfs(
    guest,
    [
      ...folders.map(([, path], index) => ['share', `share${index}`, path]),
      ['link_system', guest.folder],
      ['cd', cwd],
      ['export', `PATH=${dirname(process.execPath)}:/usr/sbin:/usr/bin:/busybox`],
      interactive ? ['run_shell'] : ['run_command', ...command],
    ],
    input,
  );

  const work = scratch('boot');
  const log = join(work, 'log');
  const status = join(work, 'status');
  for (const file of [log, status]) writeFileSync(file, '');
  const qemu = start(
    'qemu-system-x86_64',
    [
      ...(process.env.VM_KVM === '1' ? ['-accel', 'kvm', '-cpu', 'host'] : EMULATION),
      '-smp',
      '2',
      '-m',
      '2048',
      '-nodefaults',
      '-nic',
      'none',
      '-display',
      'none',
      '-no-reboot',
      '-kernel',
      join(guest.folder, `boot/vmlinuz-${guest.release}`),
      '-initrd',
      initramfs,
      '-append',
      'console=ttyS0 quiet panic=-1 mitigations=off norandmaps linux-delete-module-guest=1',
      ...folders.flatMap(([path], index) => [
        '-virtfs',
        `local,path=${option(path)},mount_tag=share${index},security_model=none,readonly=on,multidevs=remap`,
      ]),
      ...[
        `file,path=${option(log)}`,
        interactive ? 'stdio,signal=off' : 'socket,fd=3',
        'socket,fd=4',
        `file,path=${option(status)}`,
      ].flatMap((backend, port) => ['-chardev', `${backend},id=port${port}`, '-serial', `chardev:port${port}`]),
    ],
    { stdio: [interactive ? 'inherit' : 'ignore', 'inherit', 'inherit', 'pipe', 'pipe'] },
  );
  qemu.stdio[3]?.on('data', onOutput ?? ((data: Buffer) => process.stdout.write(data)));
  qemu.stdio[4]?.on('data', onOutput ?? ((data: Buffer) => process.stderr.write(data)));

  const limit = setTimeout(() => qemu.kill(), seconds * 1000);
  await once(qemu, 'close').finally(() => clearTimeout(limit));
  const reported = readFileSync(status, 'utf8');
  if (/^\d+\n/.test(reported)) return parseInt(reported);
  const what = qemu.killed ? `ran out of time after ${seconds} s` : 'stopped before its command ended';
  const tail = readFileSync(log, 'utf8').split('\n').slice(-60).join('\n');
  throw new Failure(`${tail}\nThe Linux ${guest.series} guest ${what}. The end of its kernel log is above.`);
}
