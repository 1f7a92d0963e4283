// The benchmarks that run directly on the host, because CPU emulation in the guest VM would distort their results. They
// cannot unload anything: they only use names that no kernel module has, such as "not a module".
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, scratch } from './paths';
import { run } from './run';
import { median } from '../on-both/figures';

/**
 * Writes `source` to a temporary script and returns its path. The script can load this package with `require(library)`.
 */
function program(source: string) {
  const path = join(scratch('bench'), 'program.cjs');
  writeFileSync(path, `const library = ${JSON.stringify(root)};\n${source}`);
  return path;
}

/** Runs a command in a private mount namespace, in which each of the given folders is an empty tmpfs. */
function withEmpty(folders: string[], command: string[]) {
  const mounts = folders.map((folder) => `mount -t tmpfs none ${folder}; `).join('');
  return run('unshare', ['-Urm', 'sh', '-ec', `${mounts}exec "$@"`, 'sh', ...command]);
}

/** Code that fills an empty /sys with the directories that `unloadModule` looks for before it makes the call. */
const FAKE_SYS = `
  fs.mkdirSync('/sys/module/not.a.module/holders', { recursive: true });
  fs.mkdirSync('/sys/class/mem', { recursive: true });`;

export async function loading() {
  const file = program(`
    const [memory, began] = [process.memoryUsage.rss(), process.hrtime.bigint()];
    require(library).deleteModule('not a module').catch((error) => {
      const figures = [Number(process.hrtime.bigint() - began) / 1e6, (process.memoryUsage.rss() - memory) / 1e6];
      if (!error.reason) throw error;
      console.log(figures.join(' '));
    });`);
  const samples: number[][] = [];
  for (let round = 0; round < 41; round++) samples.push((await run(process.execPath, [file])).split(' ').map(Number));
  const [time, memory] = [0, 1].map((column) => median(samples.map((sample) => Number(sample[column]))).toFixed(1));
  console.log(
    `\nOn the host: the cost of require() and the first deleteModule call, 41 rounds\n  ${time} ms, ${memory} MB`,
  );
}

/**
 * Measures the overhead of each of the package's functions, and of spawning rmmod.
 *
 * No module is really unloaded: a seccomp filter skips the delete_module system call and reports success. This keeps
 * the kernel's own work out of the timings. We pass `--force` to rmmod, because it would otherwise notice that the
 * module is not loaded and give up before the system call. A fake /sys in a private mount namespace shows the
 * module as unused, so that `unloadModule` reads the same files as it does for a real one.
 */
export async function overhead(fixtures: string) {
  const file = program(`
    (async () => {
      const { interleave, time } = require(library + '/out/scripts/on-both/figures.js');
      const fs = require('node:fs');
      ${FAKE_SYS}
      fs.writeFileSync('/sys/module/not.a.module/refcnt', '0\\n');
      const { deleteModuleSync, deleteModule, unloadModule } = require(library);
      const { execFileSync } = require('node:child_process');
      const rmmod = (name) => execFileSync('/usr/sbin/rmmod', ['--force', name]);
      const ways = { deleteModuleSync, deleteModule, unloadModule, "spawning kmod's rmmod": rmmod };
      const contenders = Object.entries(ways).map(([name, unload]) => [name, async () => {
        await require('node:timers/promises').setTimeout(5);
        return time(() => unload('not.a.module'));
      }]);
      const medians = await interleave(101, Object.fromEntries(contenders));
      for (const [name, value] of Object.entries(medians)) console.log('  ' + name.padEnd(36), value.toFixed(2).padStart(8), 'ms');
    })();`);
  const lines = await withEmpty(['/sys'], [join(fixtures, 'deny'), '0', process.execPath, file]);
  console.log(`\nOn the host: a successful call without the kernel's work, 101 rounds\n${lines.trimEnd()}`);
}

/**
 * Measures the CPU use of `unloadModule` while it waits for a module that is in use. The module is simulated: a seccomp
 * filter makes delete_module fail with EAGAIN, and fake /proc and /sys files in a private mount namespace list it as
 * one of 200 loaded modules.
 */
export async function waitingCost(fixtures: string) {
  const file = program(`
    const fs = require('node:fs');
    const names = ['not.a.module', ...Array.from({ length: 199 }, (_, i) => 'filler_' + i)];
    fs.writeFileSync('/proc/modules', names.map((name) => name + ' 16384 1 - Live 0x0000000000000000\\n').join(''));
    ${FAKE_SYS}
    fs.writeFileSync('/sys/module/not.a.module/refcnt', '1\\n');
    const { unloadModule } = require(library);
    const [cpu, began] = [process.cpuUsage(), Date.now()];
    unloadModule('not.a.module', { wait: 10000 }).catch((error) => {
      if (error.reason !== 'references') throw error;
      const { user, system } = process.cpuUsage(cpu);
      console.log(((user + system) / 10 / (Date.now() - began)).toFixed(1));
    });`);
  const share = await withEmpty(['/sys', '/proc'], [join(fixtures, 'deny'), '11', process.execPath, file]);
  console.log(`\nOn the host: CPU use while waiting 10 s, with 200 modules listed\n  ${share.trim()}% of a core`);
}
