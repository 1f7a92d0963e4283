// The benchmarks that load and unload real kernel modules. `npm run bench` runs this file in the guest VM.
import './guard';
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { access } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  deleteModule,
  deleteModuleSync,
  findUsers,
  listModules,
  ModuleInUseError,
  ModuleProtectedError,
  unloadModule,
  unloadModules,
  type UnloadOptions,
  type UnloadProgress,
} from 'linux-delete-module';
import { renamedCopy } from './fixtures';
import { interleave, report, time } from '../on-both/figures';

const server = spawn('/fixtures/serve');

/**
 * Sends `load PATH` or `unload NAME` to the C helper in test/programs/serve.c, which makes the system call. Returns the
 * milliseconds spent in the system call itself, as measured by the helper.
 */
async function serve(request: string) {
  server.stdin.write(`${request}\n`);
  const [errno, nanoseconds] = String(await once(server.stdout, 'data'))
    .split(' ')
    .map(Number);
  assert.equal(errno, 0, request);
  return Number(nanoseconds) / 1e6;
}

const assertUnloaded = (name: string) => assert(!existsSync(`/sys/module/${name}`), `${name} is still loaded`);

async function idle() {
  const name = 'dummy_plain';
  const sample = (unload: () => Promise<number>) => async () => {
    await serve(`load /fixtures/${name}.ko`);
    // Wait for a random time before measuring. The duration of an unload depends on when the kernel's next timer tick
    // comes, so starting every sample at the same point between two ticks would bias the results.
    await sleep(10);
    for (const end = performance.now() + Math.random() * 4; performance.now() < end;);
    const took = await unload();
    assertUnloaded(name);
    return took;
  };
  report(
    'Unloading an unused module, 301 rounds',
    await interleave(301, {
      'the system call from C': sample(() => serve(`unload ${name}`)),
      deleteModuleSync: sample(() => time(() => deleteModuleSync(name))),
      deleteModule: sample(() => time(() => deleteModule(name))),
      unloadModule: sample(() => time(() => unloadModule(name))),
      "busybox's rmmod": sample(() => time(() => execFileSync('/busybox/rmmod', [name]))),
      "kmod's rmmod": sample(() => time(() => execFileSync('/usr/sbin/rmmod', [name]))),
    }),
  );
}

/**
 * Measures the fixed costs of an asynchronous call, such as starting a thread. To make the figures comparable with
 * those for a real unload, each sample is preceded by the same preparation: loading and unloading a module, and a short
 * sleep.
 */
async function roundTrips() {
  const addon = { exports: {} as { start: (name: string, flags: number, done: (errno: number) => void) => unknown } };
  process.dlopen(addon, 'build/Release/delete_module.node');
  const sample = (work: () => unknown) => async () => {
    await serve('load /fixtures/dummy_plain.ko');
    await serve('unload dummy_plain');
    await sleep(10);
    return time(work);
  };
  report(
    'Overhead of an asynchronous call that unloads nothing, 101 rounds',
    await interleave(101, {
      "fs.promises.access, on libuv's pool": sample(() => access('/')),
      "the addon's thread and callback": sample(() => new Promise((done) => addon.exports.start('absent', 0, done))),
      "capturing the caller's stack": sample(() => new Error()),
    }),
  );
}

async function graph() {
  execFileSync('modprobe', ['vivid']);
  const { unloaded: order } = await unloadModule('mc', { holders: true, dryRun: true });
  const sample = (unload: () => unknown) => async () => {
    execFileSync('modprobe', ['vivid']);
    const took = await time(unload);
    assertUnloaded('mc');
    return took;
  };
  report(
    `Unloading mc and the modules that depend on it (${order.length} in all), 21 rounds`,
    await interleave(21, {
      'unloadModule with holders': sample(() => unloadModule('mc', { holders: true })),
      "kmod's rmmod, given the order": sample(() => execFileSync('/usr/sbin/rmmod', order)),
    }),
  );
}

async function waiting() {
  const sample = (held: number, unload: () => Promise<unknown>) => async () => {
    execFileSync('modprobe', ['tun']);
    const device = openSync('/dev/net/tun', 'r');
    const unloading = unload();
    await sleep(held);
    const took = await time(() => {
      closeSync(device);
      return unloading;
    });
    assertUnloaded('tun');
    return took;
  };
  for (const held of [2300, 4400]) {
    report(
      `Time from closing /dev/net/tun until tun is unloaded, after waiting ${held / 1000} s, 3 rounds`,
      await interleave(3, {
        'unloadModule with wait': sample(held, () => unloadModule('tun', { wait: 60000 })),
        'modprobe -r --wait': sample(held, () =>
          once(spawn('modprobe', ['-r', '--wait', '60000', 'tun'], { stdio: 'ignore' }), 'close'),
        ),
        'the system call from C, with no wait': () => {
          execFileSync('modprobe', ['tun']);
          return serve('unload tun');
        },
      }),
    );
  }
}

async function refused() {
  const name = 'dummy_pinned';
  const fillers = [];
  await serve(`load /fixtures/${name}.ko`);
  for (const total of [20, 200]) {
    for (let count = listModules().length; count < total; count++) {
      fillers.push(`filler_${count}`);
      await serve(`load ${renamedCopy(`filler_${count}`)}`);
    }
    const isExplained = (error: unknown) => error instanceof ModuleInUseError && error.reason === 'references';
    report(
      `Failing to unload a module in use and reporting why, ${listModules().length} modules loaded, 41 rounds`,
      await interleave(41, {
        deleteModuleSync: () => time(() => assert.throws(() => deleteModuleSync(name), isExplained)),
        deleteModule: () => time(() => assert.rejects(deleteModule(name), isExplained)),
        "busybox's rmmod (gives no reason)": () =>
          time(() => assert.equal(spawnSync('/busybox/rmmod', [name]).status, 1)),
        "kmod's rmmod": () => time(() => assert.equal(spawnSync('/usr/sbin/rmmod', [name]).status, 1)),
      }),
    );
  }
  await unloadModules(fillers);
}

/**
 * Starts test/programs/hold.c, which opens the files that `args` describe and keeps them open. Returns the process's
 * pid and a function that stops the process.
 */
async function hold(...args: string[]) {
  const child = spawn('/fixtures/hold', args);
  await once(child.stdout, 'data');
  const stop = async () => {
    child.stdin.end();
    await once(child, 'close');
  };
  return { pid: child.pid, stop };
}

async function users() {
  await serve('load /fixtures/dummy_device.ko');
  await serve('load /fixtures/dummy_plain.ko');
  execFileSync('modprobe', ['tun']);
  if (!existsSync('/sys/module/dummy_pinned')) await serve('load /fixtures/dummy_pinned.ko');
  const user = await hold('open', '/dev/dummy_device');
  const pair = [await hold('open', '/dev/net/tun'), await hold('open', '/dev/net/tun')];
  mkdirSync('/tmp/files');
  const workloads = [
    ...['0', '1000', '10000', '30000', '100000'].map((count) => ['files', '/tmp/files', count] as const),
    ['open', '/etc/passwd', '10000'] as const,
  ];
  for (const [mode, path, count] of workloads) {
    const bystander = await hold(mode, path, count);
    const countUsers = async (name: string) => (await findUsers(name)).users.length;
    report(
      `Finding a device's users among ${count} other descriptors (${mode === 'files' ? 'distinct files' : 'all one file'}), 7 rounds`,
      await interleave(7, {
        fuser: () =>
          time(() =>
            assert.equal(Number(execFileSync('/usr/bin/fuser', ['/dev/dummy_device'], { stdio: 'pipe' })), user.pid),
          ),
        findUsers: () => time(async () => assert.equal(await countUsers('dummy_device'), 1)),
        'findUsers, with two users': () => time(async () => assert.equal(await countUsers('tun'), 2)),
        'findUsers, finding no user': () => time(async () => assert.equal(await countUsers('dummy_pinned'), 0)),
        'findUsers for an unused module': () => time(async () => assert.equal(await countUsers('dummy_plain'), 0)),
      }),
    );
    await bystander.stop();
  }
  for (const one of [user, ...pair]) await one.stop();
}

async function lists() {
  const sample = (count: number) => async () => {
    const names = Array.from({ length: count }, (_, index) => `listed_${index}`);
    for (const name of names) await serve(`load ${renamedCopy(name)}`);
    return time(async () => assert.equal((await unloadModules(names)).unloaded.length, count));
  };
  report(
    'Unloading a list of unused modules, 1 round',
    await interleave(1, { '300 modules': sample(300), '3,000 modules': sample(3000) }),
  );
}

/**
 * Reloads the `dummy` and `brd` modules so that they create the given numbers of network interfaces and RAM disks.
 * These devices give the `protect` option more to scan, and do not belong to the module whose unload is timed.
 */
function createInterfacesAndDisks(interfaces: number, disks: number) {
  spawnSync('rmmod', ['brd', 'dummy']);
  execFileSync('modprobe', ['dummy', `numdummies=${interfaces}`]);
  execFileSync('modprobe', ['brd', `rd_nr=${disks}`]);
}

const protect = ['disks', 'interfaces'] as const;

/** Measures the check for disks that are in use on a module that does have a disk, by timing dry runs. */
async function checkingDisks() {
  execFileSync('modprobe', ['-a', 'sd_mod', 'xhci_pci', 'usb_storage']);
  while (spawnSync('head', ['-c0', '/dev/sda']).status !== 0) await sleep(100);
  const user = await hold('open', '/dev/sda');
  const preview = () => unloadModule('xhci_pci', { dryRun: true });
  const refused = await interleave(11, {
    'open in a process': () => time(() => assert.rejects(preview, ModuleProtectedError)),
  });
  await user.stop();
  const idle = await interleave(11, { idle: () => time(preview) });
  report('A dry run for xhci_pci, by the state of its USB disk, with the same interfaces and disks, 11 rounds', {
    ...idle,
    ...refused,
  });
}

/**
 * Measures how the check grows with a module's own disks. A plain unload leaves it to the kernel to refuse `brd`, while
 * a dry run examines every disk, as `force`, `holders`, `protect` and `explainModule` do.
 */
async function manyDisks() {
  for (const disks of [200, 2000]) {
    createInterfacesAndDisks(0, disks);
    const user = await hold('open', '/dev/ram0');
    const refusal = (options: UnloadOptions) => () =>
      time(() => assert.rejects(unloadModule('brd', options), ModuleInUseError));
    report(
      `Failing to unload brd while one of its ${disks} disks is open, 5 rounds`,
      await interleave(5, { unloadModule: refusal({}), 'a dry run': refusal({ dryRun: true }) }),
    );
    await user.stop();
  }
  await unloadModules(['brd', 'dummy']);
}

async function protecting() {
  const sample = (name: string, options?: UnloadOptions) => async () => {
    execFileSync('modprobe', [name]);
    return time(() => (options ? unloadModule(name, options) : deleteModule(name)));
  };
  for (const [interfaces, disks] of [
    [0, 0],
    [500, 50],
    [1000, 100],
    [2000, 200],
  ] as const) {
    createInterfacesAndDisks(interfaces, disks);
    report(
      `Unloading an unused module, with ${interfaces} network interfaces and ${disks} disks, 31 rounds`,
      await interleave(31, {
        'nls_utf8, with deleteModule': sample('nls_utf8'),
        'nls_utf8, with unloadModule': sample('nls_utf8', {}),
        'nls_utf8, with protect': sample('nls_utf8', { protect }),
      }),
    );
    report(
      'The same for a module that provides a type of network interface, 11 rounds',
      await interleave(11, { nlmon: sample('nlmon', {}), 'nlmon, with protect': sample('nlmon', { protect }) }),
    );
  }

  await checkingDisks();

  const names = Array.from({ length: 100 }, (_, index) => `guarded_${index}`);
  const untilFirstUnloaded = (count: number) => async () => {
    for (const name of names) if (!existsSync(`/sys/module/${name}`)) await serve(`load ${renamedCopy(name)}`);
    const controller = new AbortController();
    const onProgress = ({ type }: UnloadProgress) => type === 'unloaded' && controller.abort();
    const options = { protect, onProgress, signal: controller.signal };
    return time(() => assert.rejects(unloadModules(names.slice(0, count), options), { unloaded: [names[0]] }));
  };
  report(
    'Time until the first module of a list is unloaded, with protect and the same interfaces and disks, 5 rounds',
    await interleave(5, { '1 module': untilFirstUnloaded(1), '100 modules': untilFirstUnloaded(100) }),
  );

  const cpu = process.cpuUsage();
  const took = await time(() => assert.rejects(unloadModule('brd', { protect, wait: 120000 }), ModuleProtectedError));
  const { user, system } = process.cpuUsage(cpu);
  console.log(
    `\nCPU use while waiting 120 s for brd, with the same interfaces and disks\n  ${((user + system) / 10 / took).toFixed(1)}% of a core`,
  );
  await unloadModules([...names, 'brd', 'dummy'], { ignoreMissing: true });
}

async function bench(): Promise<void> {
  const only = process.argv.slice(2);
  for (const part of [idle, roundTrips, refused, graph, waiting, users, lists, manyDisks, protecting]) {
    if (only.length === 0 || only.includes(part.name)) await part();
  }
  server.stdin.end();
}

void bench();
