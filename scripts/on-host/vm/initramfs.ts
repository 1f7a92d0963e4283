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

/** One line of shell in which every word stays text. */
export function shellLine(words: string[]) {
  return words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
}

/**
 * Packs busybox, the drivers for 9p, init.sh and the job into an archive, and returns its path.
 * @param job Commands for init.sh, each as its words.
 * @param input The last command's standard input.
 * @param links Symbolic links to make in the guest, each with its target.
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
  // Parameters from the host's kernel command line may follow the file.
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
