import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { launch, nodeCommand, until } from '../../support/common';
import { load, loaded, release, stateOf, suite } from '../support/kernel';
import { inNode, PACKAGE } from '../support/processes';

suite('deleteModule, while an exit function blocks,', () => {
  it('does not block the event loop, the thread pool or a thousand other calls', async () => {
    load('dummy_slow_exit', 'dummy_plain');
    const outcome = await inNode([], async ({ deleteModule, ModuleBusyError, ModuleNotFoundError }) => {
      const { readFile, stat, writeFile } = require('node:fs/promises');
      let settled = false;
      const stuck = deleteModule('dummy_slow_exit').finally(() => {
        settled = true;
      });
      while (!(await readFile('/proc/modules', 'utf8')).includes('Unloading'));

      const others = await Promise.allSettled(
        Array.from({ length: 1000 }, (_, i) => deleteModule(i % 2 ? 'dummy_slow_exit' : `absent_${i}`)),
      );
      const odd = others.filter(
        ({ reason }, i) => !(reason instanceof (i % 2 ? ModuleBusyError : ModuleNotFoundError)),
      );
      await deleteModule('dummy_plain');
      await stat('/');
      const settledEarly = settled;

      await writeFile('/sys/module/dummy_slow_exit/parameters/hold', '0');
      await stuck;
      return { odd, settledEarly };
    });
    expect(outcome).to.eql({ odd: [], settledEarly: false });
    expect(loaded()).to.eql([]);
  });

  it('uses no thread of the libuv pool, so file I/O works with a pool size of 1', async () => {
    load('dummy_slow_exit');
    await inNode(['env', 'UV_THREADPOOL_SIZE=1'], async ({ deleteModule }) => {
      const { readFile, writeFile } = require('node:fs/promises');
      const stuck = deleteModule('dummy_slow_exit');
      while (!(await readFile('/proc/modules', 'utf8')).includes('Unloading'));
      await writeFile('/sys/module/dummy_slow_exit/parameters/hold', '0');
      await stuck;
    });
    expect(loaded()).to.eql([]);
  });

  it('does not crash the process if its worker is terminated before the call returns', async () => {
    load('dummy_slow_exit');
    // Only the worker loads the addon, so Node would unmap it along with the worker.
    const outcome = await inNode(
      [],
      async (_, path) => {
        const fs = require('node:fs');
        const { Worker } = require('node:worker_threads');
        const until = async (condition) => {
          while (!condition()) await new Promise((resolve) => setTimeout(resolve, 10));
        };
        const threads = () => fs.readdirSync('/proc/self/task').length;
        const worker = new Worker(`require(${JSON.stringify(path)}).deleteModule('dummy_slow_exit')`, { eval: true });
        await until(() => fs.readFileSync('/proc/modules', 'utf8').includes('Unloading'));
        await worker.terminate();
        const before = threads();
        fs.writeFileSync('/sys/module/dummy_slow_exit/parameters/hold', '0');
        await until(() => !fs.existsSync('/sys/module/dummy_slow_exit') && threads() < before);
        return 'alive';
      },
      PACKAGE,
    );
    expect(outcome).to.equal('alive');
    expect(loaded()).to.eql([]);
  });

  it('lets process.exit() complete once the exit function returns', async () => {
    load('dummy_slow_exit');
    const { child, done } = launch(
      nodeCommand(PACKAGE, ({ deleteModule }) => {
        deleteModule('dummy_slow_exit');
        while (!require('node:fs').readFileSync('/proc/modules', 'utf8').includes('Unloading'));
        process.exit(7);
      }),
    );
    // Wait until only two threads remain: the main thread, which has exited, and the thread in the system call.
    await until(
      () => stateOf('dummy_slow_exit') === 'Unloading' && readdirSync(`/proc/${child.pid}/task`).length === 2,
    );
    expect(child.exitCode).to.equal(null);
    release('dummy_slow_exit');
    expect(await done).to.include({ status: 7, signal: null, stderr: '' });
    expect(loaded()).to.eql([]);
  });
});
