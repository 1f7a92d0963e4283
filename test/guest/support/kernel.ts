// Sets the kernel up and looks at it, without the code under test.
import '../../../scripts/in-guest/guard';
import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { renamedCopy } from '../../../scripts/in-guest/fixtures';
import { cleanUpAfterEach, undo } from '../../support/clean-up';
import { launch, until } from '../../support/common';

export { undo, undoAll } from '../../support/clean-up';

export const DIAMOND = ['dummy_base', 'dummy_left', 'dummy_right', 'dummy_top'];

/** Debian's newest kernel is not the same for long, and has no dummy modules. */
export const KERNEL_MOVES = process.env.GUEST_KERNEL === 'newest';

export const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });

const allLoaded = () => readFileSync('/proc/modules', 'utf8').match(/^\S+/gm) ?? [];
const baseline = new Set(allLoaded());

/** What the tests have loaded, oldest first. */
export const loaded = () =>
  allLoaded()
    .filter((name) => !baseline.has(name))
    .reverse();

export function stateOf(name) {
  return new RegExp(`^${name} .* (Live|Loading|Unloading) `, 'm').exec(readFileSync('/proc/modules', 'utf8'))?.[1];
}

const insmod = (files) => run('/busybox/sh', '-ec', 'for file; do insmod "$file"; done', 'sh', ...files);

export const load = (...names) => insmod(names.map((name) => `/fixtures/${name}.ko`));

/** Loads idle modules under any names. */
export const loadAs = (...names) => insmod(names.map((name) => renamedCopy(name)));

export const modprobe = (...names) => run('modprobe', '-a', ...names);

/** Runs shell lines, each of which must succeed. */
export const shell = (script) => run('/busybox/sh', '-ec', script);

export const refCount = (name) => Number(readFileSync(`/sys/module/${name}/refcnt`, 'utf8'));

/** Waits until disks can be opened, which is some time after their nodes appear. */
export function untilOpenable(...paths) {
  return until(() => paths.every(existsSync) && spawnSync('/busybox/head', ['-c0', ...paths]).status === 0);
}

/** Waits for the first SCSI disk, and for its probe to give its references back. */
export async function untilDisk() {
  await untilOpenable('/dev/sda');
  await until(() => refCount('sd_mod') === 0);
}

/** Runs a program once it no longer meets EBUSY. The kernel lets go of some things late, and nothing else shows when. */
export function whenFree(program, ...args) {
  return until(() => {
    const { status, stderr } = spawnSync(program, args, { encoding: 'utf8' });
    if (status !== 0 && !/busy/i.test(stderr)) throw new Error(`${program} ${args.join(' ')}: ${stderr}`);
    return status === 0;
  });
}

/** Mounts until the test ends. The last argument is the mount point. */
export function mountForTest(...args) {
  run('/busybox/mount', ...args);
  return undo(() => whenFree('/busybox/umount', args.at(-1)));
}

/** The kernel takes a network namespace down some time after its last user. Each has a `lo` that this folder counts. */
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

/** Has another process hold something: see programs/hold.c. */
export const hold = (...args) => startHelper('/fixtures/hold', ...args);

const gateOf = (name) => `/sys/module/${name}/parameters/hold`;

/** Lets a slow init or exit function return. */
export function release(name) {
  writeFileSync(gateOf(name), '0');
}

/** Leaves dummy_slow_init in its init function. The returned function lets it finish. */
export async function startLoading() {
  const { done } = launch(['/busybox/insmod', '/fixtures/dummy_slow_init.ko']);
  await until(() => existsSync('/sys/module/dummy_slow_init/refcnt'));
  return undo(() => {
    release('dummy_slow_init');
    return done;
  });
}

/** Has another process enter a module's slow exit function. The returned function lets it finish. */
export async function startUnloading(name, ...flags) {
  const { done } = launch(['/busybox/rmmod', ...flags, name]);
  await until(() => stateOf(name) === 'Unloading');
  return undo(() => {
    release(name);
    return done;
  });
}

/** Leaves a process inside the driver of dummy_slow_map, with its memory locked, until the test ends. Gives its id. */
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

/** Force is for our dummies and for a module without an exit function. Any other reference is waited for. */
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
          // It has no gate, or has just gone.
        }
      }
      tryToUnload(left);
      return loaded().length === 0;
    });
  } catch (cause) {
    // What stays is not the next test's fault.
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

/** It takes a dummy module to clear the taint. Without one, the tests that look at it come first. */
function clearTaint() {
  if (!taintedByForce() || KERNEL_MOVES) return;
  taintAddress ??= run('grep', '-m1', ' tainted_mask$', '/proc/kallsyms').split(' ')[0];
  run('/busybox/insmod', '/fixtures/dummy_untaint.ko', `mask=0x${taintAddress}`);
  run('/busybox/rmmod', 'dummy_untaint');
  if (taintedByForce()) throw new Error(`The kernel stays tainted:\n${run('dmesg')}`);
}

/** A suite in which every test starts with no module loaded, no other network namespace and no taint from force. */
export function suite(title, body) {
  describe(title, () => {
    cleanUpAfterEach(unloadAll, untilOnlyOurNamespace, expectNoOops, clearTaint);
    body();
  });
}
