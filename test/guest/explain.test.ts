import { expect } from 'chai';
import { explainModule, getModule, ModuleNotFoundError } from 'linux-delete-module';
import { readText } from '../../lib/base/files';
import { failureOf, launch, until } from '../support/common';
import { DIAMOND, hold, load, loaded, stickInDriver, suite } from './support/kernel';
import { childrenOf, COMMAND, command, inNode, tracing } from './support/processes';
import { asUser } from './support/users';

/** Counts the scans for users in an strace log. Each scan opens the /proc directory exactly once. */
const scansIn = (trace) => trace.text().match(/openat\(AT_FDCWD, "\/proc", /g)?.length ?? 0;

suite('explainModule', () => {
  it('returns the tree that --why --json prints, with isolate too', async () => {
    load(...DIAMOND);
    const user = asUser(await hold('open', '/dev/dummy_top'), '/dev/dummy_top');
    const entry = (name, ...users) => ({ ...getModule(name), users, complete: true, devices: [], interfaces: [] });
    const expected = {
      module: 'dummy_base',
      modules: [entry('dummy_base'), entry('dummy_right'), entry('dummy_top', user), entry('dummy_left')],
    };
    expect(await explainModule('./dummy-base.ko')).to.eql(expected);
    expect(await explainModule('dummy_base', { isolate: true })).to.eql(expected);
    await until(() => childrenOf(process.pid).every((pid) => pid === user.pid));
    expect(JSON.parse((await command('--why', 'dummy_base', '--json')).stdout)).to.eql(expected);
    expect(loaded()).to.eql(DIAMOND);
  });

  it('rejects for a module that is not loaded', async () => {
    load('dummy_plain');
    for (const [name, reason, message] of [
      ['absent', 'not-loaded', "ENOENT: 'absent' is not loaded"],
      ['Dummy_plain', 'not-loaded', "ENOENT: 'Dummy_plain' is not loaded; did you mean 'dummy_plain'?"],
      ['printk', 'builtin', "ENOENT: 'printk' is built into the kernel"],
    ]) {
      expect(await failureOf(explainModule(name)))
        .to.be.instanceOf(ModuleNotFoundError)
        .and.include({ module: name, reason, message });
    }
  });

  it('starts no thread or child process if all references come from holders', async () => {
    load(...DIAMOND);
    const slowModules = await inNode([], async ({ explainModule, findUsers }) => {
      await Promise.all([findUsers('dummy_base'), explainModule('dummy_base', { isolate: true })]);
      return process.moduleLoadList.filter((name) => /^NativeModule (child_process|worker_threads)$/.test(name));
    });
    expect(slowModules).to.eql([]);
  });

  it('scans /proc once for a whole tree, as the command does for all of its errors', async () => {
    load('dummy_base', 'dummy_left', 'dummy_right', 'dummy_top', 'dummy_device');
    for (const name of ['dummy_base', 'dummy_top', 'dummy_device']) await hold('open', `/dev/${name}`);
    for (const args of [
      ['--why', 'dummy_base'],
      ['dummy_top', 'dummy_device'],
    ]) {
      const trace = tracing(undefined, 'openat');
      const { stdout, stderr } = await launch([...trace.prefix, ...COMMAND, ...args]).done;
      expect((stdout + stderr).match(/likely user: process/g)).to.have.length(2);
      expect(scansIn(trace)).to.equal(1);
    }
  });

  for (const isolate of [false, true]) {
    it(`rejects at once on an abort${isolate ? ', and leaves no child process with isolate' : ''}`, async () => {
      load('dummy_pinned');
      const controller = new AbortController();
      const job = explainModule('dummy_pinned', { isolate, signal: controller.signal });
      expect(childrenOf(process.pid)).to.have.length(Number(isolate));
      controller.abort('enough');
      expect(await failureOf(job)).to.include({ name: 'AbortError', code: 'ABORT_ERR', cause: 'enough' });
      await until(() => childrenOf(process.pid).length === 0);
    });
  }

  it('lets the caller exit with isolate although the scan is stuck, and the child process exits too', async () => {
    await stickInDriver();
    const { complete, child } = await inNode([], async ({ explainModule }) => {
      const job = explainModule('dummy_slow_map', { isolate: true });
      const child = parseInt(require('node:fs').readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8'));
      return { complete: (await job).modules[0].complete, child };
    });
    expect(complete).to.equal(false);
    // The orphaned child remains a zombie until the guest's init process reaps it.
    await until(() => !/^State:\t[^Z]/m.test(readText(`/proc/${child}/status`) ?? ''));
  });

  it('reports an incomplete search when its child process dies', async () => {
    load('dummy_pinned');
    const job = explainModule('dummy_pinned', { isolate: true });
    process.kill(childrenOf(process.pid)[0], 'SIGKILL');
    expect((await job).modules[0])
      .to.deep.include({ users: [], complete: false })
      .and.have.property('unseen')
      .that.includes('the search failed');
  });

  it('is stopped by --timeout when it runs as --why', async () => {
    await stickInDriver();
    expect(await command('--why', 'dummy_slow_map', '--timeout', '1')).to.include({
      status: 1,
      stderr: 'delete-module: timed out after 1 ms\n',
    });
  });
});
