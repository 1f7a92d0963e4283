import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { deleteModule, ModuleBusyError, ModuleNotFoundError, unloadModule } from 'linux-delete-module';
import { nodeCommand, outputOf } from '../support/common';
import { load, loaded, run, suite, undo, whenFree } from './support/kernel';
import { inNode, PACKAGE } from './support/processes';

/** Node flags that keep V8's own memory growth out of the measurements. */
const STEADY_HEAP = [
  '--expose-gc',
  '--no-opt',
  '--single-threaded',
  '--min-semi-space-size=1',
  '--max-semi-space-size=1',
];

/** Makes glibc use one malloc arena and no cache of thread stacks, so that memory use does not follow its peak. */
const STEADY_LIBC = { MALLOC_ARENA_MAX: '1', GLIBC_TUNABLES: 'glibc.pthread.stack_cache_size=0' };

suite('under stress, the library', () => {
  it('leaks no memory, threads or descriptors over 500 unloads and 20,000 failed calls', async () => {
    load('dummy_pinned');
    const report = JSON.parse(
      await outputOf(
        nodeCommand(
          PACKAGE,
          async ({ deleteModule, deleteModuleSync }) => {
            const fs = require('node:fs');
            const malloc = { exports: {} };
            process.dlopen(malloc, '/fixtures/malloc.node');
            const loader = require('node:child_process').spawn('/fixtures/serve');
            const counts = { cycles: 0, refusals: 0 };
            const count = (error) => {
              counts.refusals += error.reason === 'references' ? 1 : 0;
            };
            const threads = () => fs.readdirSync('/proc/self/task').length;
            const idleThreads = threads();

            // Each round makes 50 successful unloads and 2,000 failed calls.
            async function round() {
              for (let i = 0; i < 50; i++) {
                loader.stdin.write('load /fixtures/dummy_plain.ko\n');
                await require('node:events').once(loader.stdout, 'data');
                await (i % 2 ? deleteModule : deleteModuleSync)('dummy_plain');
                counts.cycles++;
              }
              for (let i = 0; i < 1000; i++) {
                try {
                  deleteModuleSync('dummy_pinned');
                } catch (error) {
                  count(error);
                }
              }
              for (let i = 0; i < 20; i++)
                await Promise.all(Array.from({ length: 50 }, () => deleteModule('dummy_pinned').catch(count)));
            }

            async function usage() {
              for (let tries = 0; threads() > idleThreads && tries < 1000; tries++)
                await new Promise((resolve) => setTimeout(resolve, 10));
              globalThis.gc();
              // Newer versions of V8 keep the pages that a normal collection frees. A last-resort collection releases
              // them.
              globalThis.gc({ type: 'major', execution: 'sync', flavor: 'last-resort' });
              return {
                threads: threads(),
                descriptors: fs.readdirSync('/proc/self/fd').length,
                heapKiB: process.memoryUsage().heapUsed / 1024,
                mallocKiB: malloc.exports() / 1024,
                anonymousKiB: Number(/^Anonymous: +(\d+)/m.exec(fs.readFileSync('/proc/self/smaps_rollup', 'utf8'))[1]),
              };
            }

            for (let i = 0; i < 3; i++) await round();
            const before = await usage();
            for (let i = 0; i < 7; i++) await round();
            const after = await usage();
            loader.stdin.end();
            return { counts, before, after };
          },
          [],
          STEADY_HEAP,
        ),
        { env: { ...process.env, ...STEADY_LIBC } },
      ),
    );

    const { counts, before, after } = report;
    expect(counts).to.eql({ cycles: 500, refusals: 20000 });
    expect(after).to.include({ threads: before.threads, descriptors: before.descriptors });
    expect(after.heapKiB - before.heapKiB).to.be.below(256);
    expect(after.mallocKiB - before.mallocKiB).to.be.below(512);
    // Only this measurement detects the leaked stack of a thread that has exited.
    expect(after.anonymousKiB - before.anonymousKiB).to.be.below(4096);
  });

  it('lets exactly one of 50 concurrent unloads of a module succeed', async () => {
    for (const unload of [deleteModule, unloadModule]) {
      load('dummy_plain');
      const results = await Promise.allSettled(Array.from({ length: 50 }, () => unload('dummy_plain')));
      expect(results.filter(({ status }) => status === 'fulfilled')).to.have.length(1);
      expect(
        results.filter(({ reason }) => reason instanceof ModuleBusyError || reason instanceof ModuleNotFoundError),
      ).to.have.length(49);
      expect(loaded()).to.eql([]);
    }
  });

  it('rejects when no thread can be created, and works when only one can', async () => {
    load('dummy_plain', 'dummy_pinned');
    if (!existsSync('/sys/fs/cgroup/cgroup.procs')) run('/busybox/mount', '-t', 'cgroup2', 'none', '/sys/fs/cgroup');
    writeFileSync('/sys/fs/cgroup/cgroup.subtree_control', '+pids');
    mkdirSync('/sys/fs/cgroup/tight');
    undo(() => whenFree('rmdir', '/sys/fs/cgroup/tight'));
    const outcome = await inNode([], async ({ deleteModule, explainModule, unloadModule, getModule }) => {
      const fs = require('node:fs');
      fs.writeFileSync('/sys/fs/cgroup/tight/cgroup.procs', '0');
      const tasks = Number(fs.readFileSync('/sys/fs/cgroup/tight/pids.current', 'utf8'));
      fs.writeFileSync('/sys/fs/cgroup/tight/pids.max', String(tasks));
      const codes = [];
      for (const call of [deleteModule, unloadModule, (name) => unloadModule(name, { isolate: true })]) {
        codes.push(await call('dummy_plain').catch((error) => `${error.code} ${error.syscall?.split(' ')[0]}`));
      }
      const { state } = getModule('dummy_plain');
      const [{ complete }] = (await explainModule('dummy_pinned', { isolate: true })).modules;
      fs.writeFileSync('/sys/fs/cgroup/tight/pids.max', String(tasks + 1));
      await deleteModule('dummy_plain');
      return { codes, state, complete };
    });
    expect(outcome).to.eql({
      codes: ['ERR_THREAD_UNAVAILABLE undefined', 'ERR_THREAD_UNAVAILABLE undefined', 'EAGAIN spawn'],
      state: 'live',
      complete: false,
    });
    expect(loaded()).to.eql(['dummy_pinned']);
  });
});
