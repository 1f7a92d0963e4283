// Helpers that set up and inspect the guest's kernel without using the code under test.
import '../../../scripts/in-guest/guard';
import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { renamedCopy } from '../../../scripts/in-guest/fixtures';
import { cleanUpAfterEach, undo } from '../../support/clean-up';
import { launch, until } from '../../support/common';

export { undo, undoAll } from '../../support/clean-up';

export const DIAMOND = ['dummy_base', 'dummy_left', 'dummy_right', 'dummy_top'];

/** True on Debian's newest kernel, whose version changes often. The modules in test/modules are not built for it. */
export const KERNEL_MOVES = process.env.GUEST_KERNEL === 'newest';

export const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });

const allLoaded = () => readFileSync('/proc/modules', 'utf8').match(/^\S+/gm) ?? [];
const baseline = new Set(allLoaded());

/** Returns the names of the loaded modules, oldest first, except those that were loaded before the tests began. */
export const loaded = () =>
  allLoaded()
    .filter((name) => !baseline.has(name))
    .reverse();

export function stateOf(name) {
  return new RegExp(`^${name} .* (Live|Loading|Unloading) `, 'm').exec(readFileSync('/proc/modules', 'utf8'))?.[1];
}

const insmod = (files) => run('/busybox/sh', '-ec', 'for file; do insmod "$file"; done', 'sh', ...files);

export const load = (...names) => insmod(names.map((name) => `/fixtures/${name}.ko`));

/** Loads a module that does nothing under each of the given names. */
export const loadAs = (...names) => insmod(names.map((name) => renamedCopy(name)));

export const modprobe = (...names) => run('modprobe', '-a', ...names);

/** Runs a shell script and returns its output. Throws if any command in it fails. */
export const shell = (script) => run('/busybox/sh', '-ec', script);

export const refCount = (name) => Number(readFileSync(`/sys/module/${name}/refcnt`, 'utf8'));

/** Waits until the disks can be opened, which becomes possible some time after their device nodes appear. */
export function untilOpenable(...paths) {
  return until(() => paths.every(existsSync) && spawnSync('/busybox/head', ['-c0', ...paths]).status === 0);
}

/** Waits until /dev/sda can be opened and the kernel's probe of it has released its references to sd_mod. */
export async function untilDisk() {
  await untilOpenable('/dev/sda');
  await until(() => refCount('sd_mod') === 0);
}

/**
 * Runs a program, and retries for as long as it fails with a "busy" error. The kernel releases some objects
 * asynchronously, and retrying is the only way to find out when it has.
 */
export function whenFree(program, ...args) {
  return until(() => {
    const { status, stderr } = spawnSync(program, args, { encoding: 'utf8' });
    if (status !== 0 && !/busy/i.test(stderr)) throw new Error(`${program} ${args.join(' ')}: ${stderr}`);
    return status === 0;
  });
}

/**
 * Mounts a file system until the test ends or the returned function is called. The last argument is the mount point.
 */
export function mountForTest(...args) {
  run('/busybox/mount', ...args);
  return undo(() => whenFree('/busybox/umount', args.at(-1)));
}

/**
 * Waits until no other network namespace exists. The kernel destroys a namespace some time after its last user exits.
 * Until then, that namespace's `lo` is included in the hard link count of /sys/devices/virtual/net, although the folder
 * does not list it.
 */
function untilOnlyOurNamespace() {
  const folder = '/sys/devices/virtual/net';
  return until(() => statSync(folder).nlink === readdirSync(folder).length + 2);
}

/** Opens a device; the returned function closes it. */
export function open(path) {
  const descriptor = openSync(path, 'r');
  return undo(() => closeSync(descriptor));
}

/** Starts a helper program and waits until it is ready. `stop()` closes its input, and waits for it to end. */
export async function startHelper(...command) {
  const { child, output, done } = launch(command);
  const stop = undo(() => {
    child.stdin.end();
    return done;
  });
  await until(() => output.stdout !== '' || child.exitCode !== null);
  if (output.stdout !== 'ready\n') throw new Error(`${command.join(' ')}: ${(await done).stderr}`);
  return { child, output, pid: child.pid, stop };
}

/** Starts a process that keeps a device, file or socket open. See test/programs/hold.c for the arguments. */
export const hold = (...args) => startHelper('/fixtures/hold', ...args);

const gateOf = (name) => `/sys/module/${name}/parameters/hold`;

/** Unblocks a test module that is waiting in `pass_gate()`. See test/modules/gate.h. */
export function release(name) {
  writeFileSync(gateOf(name), '0');
}

/** Starts loading a module that blocks in its init function. The returned function lets the load finish. */
export async function startLoading(name = 'dummy_slow_init') {
  const { done } = launch(['/busybox/insmod', `/fixtures/${name}.ko`]);
  await until(() => existsSync(`/sys/module/${name}/refcnt`));
  return undo(() => {
    release(name);
    return done;
  });
}

/** Starts rmmod on a module whose exit function blocks. The returned function lets the unload finish. */
export async function startUnloading(name, ...flags) {
  const { done } = launch(['/busybox/rmmod', ...flags, name]);
  await until(() => stateOf(name) === 'Unloading');
  return undo(() => {
    release(name);
    return done;
  });
}

/**
 * Starts a process that blocks in dummy_slow_map's mmap handler until the test ends, and returns its process id. The
 * process holds its mmap lock all that time, so anything that reads its memory mappings blocks too.
 */
export async function stickInDriver() {
  load('dummy_slow_map');
  const { child, done } = launch(['/fixtures/hold', 'map', '/dev/dummy_slow_map']);
  undo(() => {
    release('dummy_slow_map');
    child.stdin.end();
    return done;
  });
  await until(
    () =>
      readFileSync('/sys/module/dummy_slow_map/refcnt', 'utf8') === '1\n' &&
      /^State:\tD/m.test(readFileSync(`/proc/${child.pid}/status`, 'utf8')),
  );
  return child.pid;
}

const taints = () => Number(readFileSync('/proc/sys/kernel/tainted', 'utf8'));
export const taintedByForce = () => (taints() & (1 << 3)) !== 0;
export const hasOopsed = () => (taints() & (1 << 7)) !== 0;

/**
 * Runs rmmod on each module, and ignores failures. It uses force only for the out-of-tree test modules and for unused
 * modules that have no exit function. For any other module, the caller retries until the references are released.
 */
function tryToUnload(names) {
  const lines = readFileSync('/proc/modules', 'utf8');
  const needsForce = (name) => new RegExp(`^${name} \\d+ (0 \\[permanent\\]|.*\\(O)`, 'm').test(lines);
  const script = names.map((name) => `rmmod ${needsForce(name) ? '-f' : ''} ${name}`).join('\n');
  if (names.length > 0) spawnSync('/busybox/sh', ['-c', script]);
}

async function unloadAll() {
  try {
    await until(() => {
      const left = loaded().reverse();
      for (const name of left) {
        try {
          release(name);
        } catch {
          // The module has no `hold` parameter, or has just been unloaded.
        }
      }
      tryToUnload(left);
      return loaded().length === 0;
    });
  } catch (cause) {
    // Add the remaining modules to the baseline, so that later tests do not fail because of them.
    const left = loaded();
    for (const name of left) baseline.add(name);
    throw new Error(`These modules stay: ${left.join(' ')}`, { cause });
  }
}

let oopsWasTold = false;

function expectNoOops() {
  if (oopsWasTold || !hasOopsed()) return;
  oopsWasTold = true;
  throw new Error(`The kernel is spoilt:\n${run('dmesg')}`);
}

let taintAddress;

/**
 * Clears the taint that a forced unload sets, by loading dummy_untaint. That module is not built for Debian's newest
 * kernel, so there the tests that check the taint must run before any forced unload.
 */
function clearTaint() {
  if (!taintedByForce() || KERNEL_MOVES) return;
  taintAddress ??= run('grep', '-m1', ' tainted_mask$', '/proc/kallsyms').split(' ')[0];
  run('/busybox/insmod', '/fixtures/dummy_untaint.ko', `mask=0x${taintAddress}`);
  run('/busybox/rmmod', 'dummy_untaint');
  if (taintedByForce()) throw new Error(`The kernel stays tainted:\n${run('dmesg')}`);
}

/**
 * Defines a suite in which every test starts with a clean kernel: no module left by an earlier test, no other network
 * namespace, and no taint from a forced unload.
 */
export function suite(title, body) {
  describe(title, () => {
    cleanUpAfterEach(unloadAll, untilOnlyOurNamespace, expectNoOops, clearTaint);
    body();
  });
}
