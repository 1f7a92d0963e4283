import {
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Kernel } from './kernel';
import { root, scratch } from '../paths';
import { run } from '../run';

const DRIVERS = ['virtio_pci', '9pnet_virtio', '9p'];

/** Joins `words` into a shell command line, quoting each word so that the shell takes it literally. */
export function shellLine(words: string[]) {
  return words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
}

/**
 * Builds the guest VM's initramfs and returns its path. The archive contains busybox, init.sh, the commands to run, and
 * the 9p drivers that the guest needs to mount the host's folders.
 *
 * @param job The shell commands that init.sh runs, each as an array of words.
 * @param input The standard input of the last command.
 * @param links The symlinks to create in the guest, as a map from path to target.
 */
export async function packInitramfs(
  kernel: Kernel,
  job: string[][],
  input: string | Buffer,
  links: Map<string, string>,
) {
  const work = scratch('initramfs');
  const tree = join(work, 'tree');
  const busybox = join(kernel.folder, 'bin/busybox');
  mkdirSync(join(tree, 'busybox'), { recursive: true });
  mkdirSync(join(tree, 'drivers'));
  copyFileSync(busybox, join(tree, 'busybox/busybox'));
  writeFileSync(join(tree, 'init'), readFileSync(join(root, 'scripts/in-guest/init.sh')), { mode: 0o755 });
  writeFileSync(join(tree, 'job'), job.map((words) => `${shellLine(words)}\n`).join(''));
  writeFileSync(join(tree, 'input'), input);
  for (const [link, target] of links) {
    mkdirSync(join(tree, dirname(link)), { recursive: true });
    symlinkSync(target, join(tree, link));
  }

  const needed =
    kernel.machine !== 'uml'
      ? await run('modprobe', [
          '-C',
          '/dev/null',
          '-d',
          kernel.folder,
          '-S',
          kernel.release,
          '--show-depends',
          '-a',
          ...DRIVERS,
        ])
      : '';
  // modprobe prints one `insmod FILE` line for each module, in load order. Take only the file name, because modprobe
  // may append module parameters that it found on the host's kernel command line.
  for (const [index, file] of [...new Set(needed.match(/(?<=^insmod )\S+/gm))].entries()) {
    const copy = join(tree, 'drivers', `${String(index).padStart(2, '0')}-${basename(file)}`);
    copyFileSync(file, copy);
    if (copy.endsWith('.xz')) await run('xz', ['-d', copy]);
  }

  const archive = join(work, 'initramfs');
  writeFileSync(join(work, 'list'), readdirSync(tree, { recursive: true, encoding: 'utf8' }).sort().join('\n'));
  const list = openSync(join(work, 'list'), 'r');
  await run('cpio', ['-o', '-H', 'newc', '-R', '0:0', '-F', archive], { cwd: tree, stdio: [list, 'pipe', 'pipe'] });
  closeSync(list);
  return archive;
}
