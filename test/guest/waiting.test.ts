import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import { deleteModuleSync, O_TRUNC, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf, launch, nodeCommand, until } from '../support/common';
import {
  DIAMOND,
  load,
  loaded,
  open,
  release,
  startLoading,
  startUnloading,
  stateOf,
  suite,
  taintedByForce,
} from './support/kernel';
import { AS_NOBODY, inNode, PACKAGE, PIDS_ONLY, tracing } from './support/processes';

/** Returns an `onProgress` callback that runs `action` on the wanted event, such as "waiting dummy_top". */
const on =
  (wanted, action) =>
  ({ type, module }) => {
    if (`${type} ${module}` === wanted) action();
  };

suite('an unload with wait', () => {
  it('unloads once the device is closed', async () => {
    load('dummy_device');
    const close = open('/dev/dummy_device');
    const events = [];
    const job = unloadModule('dummy_device', { wait: Infinity, onProgress: ({ type }) => events.push(type) });
    await until(() => events.includes('waiting'));
    expect(loaded()).to.eql(['dummy_device']);
    await close();
    expect((await job).unloaded).to.eql(['dummy_device']);
    expect(events).to.eql(['unloading', 'waiting', 'unloaded']);
  });

  it('rejects with the last errors when the time expires, after few system calls, with one deadline for all modules', async () => {
    load('dummy_pinned', 'dummy_device');
    open('/dev/dummy_device');
    const trace = tracing();
    const errors = await inNode(trace.prefix, (library) =>
      library.unloadModules(['dummy_pinned', 'dummy_device'], { wait: 2000 }).catch((error) => error.errors),
    );
    expect(errors.map(({ name, reason }) => `${name} ${reason}`)).to.eql(Array(2).fill('ModuleInUseError references'));
    expect(trace.calls().filter((call) => call.includes('dummy_pinned'))).to.have.length.within(2, 4);
    expect(trace.calls().filter((call) => call.includes('dummy_device'))).to.have.length(1);
  });

  it('waits for an init function to return', async () => {
    const finish = await startLoading();
    const { unloaded } = await unloadModule('dummy_slow_init', {
      wait: Infinity,
      onProgress: on('waiting dummy_slow_init', finish),
    });
    expect(unloaded).to.eql(['dummy_slow_init']);
  });

  it("waits for another process's unload to finish, and reports the module as missing", async () => {
    load('dummy_slow_exit');
    const finish = await startUnloading('dummy_slow_exit');
    const options = { wait: Infinity, ignoreMissing: true, onProgress: on('waiting dummy_slow_exit', finish) };
    expect(await unloadModule('dummy_slow_exit', options)).to.eql({ unloaded: [], missing: ['dummy_slow_exit'] });
  });

  it('unloads no holder until the holder that is in use becomes free', async () => {
    load('dummy_base', 'dummy_left', 'dummy_right', 'dummy_top', 'dummy_grabber');
    const close = open('/dev/dummy_top');
    let whileWaiting;
    const onProgress = on('waiting dummy_top', () => {
      whileWaiting = loaded();
      close();
    });
    expect((await unloadModule('dummy_base', { holders: true, wait: Infinity, onProgress })).unloaded).to.have.length(
      5,
    );
    expect(whileWaiting).to.have.length(5);
  });

  it('unloads an idle module that is listed after one that is busy for an unknown reason', async () => {
    load('dummy_no_exit', 'dummy_plain');
    const unloaded = await inNode(PIDS_ONLY, ({ unloadModules }) => {
      const controller = new AbortController();
      const onProgress = ({ type }) => type === 'waiting' && controller.abort();
      const options = { wait: Infinity, signal: controller.signal, onProgress };
      return unloadModules(['dummy_no_exit', 'dummy_plain'], options).catch((error) => error.unloaded);
    });
    expect(unloaded).to.eql(['dummy_plain']);
  });

  it('fails at once in a dry run, and for errors that waiting cannot resolve', async () => {
    load(...DIAMOND, 'dummy_no_exit', 'dummy_no_exit_holder');
    open('/dev/dummy_top');
    for (const [name, options, reason] of [
      ['dummy_no_exit', {}, 'permanent'],
      ['printk', {}, 'builtin'],
      ['absent', {}, 'not-loaded'],
      ['dummy_base', {}, 'holders'],
      ['dummy_base', { holders: true }, 'permanent'],
      ['dummy_top', { dryRun: true }, 'references'],
    ]) {
      expect(await failureOf(unloadModule(name, { ...options, wait: Infinity }))).to.include({ reason });
    }
  });

  it('fails at once without privilege, even if a holder is in use', async () => {
    load(...DIAMOND);
    open('/dev/dummy_top');
    for (const [prefix, reason] of [
      [AS_NOBODY, 'no-capability'],
      [['/fixtures/deny', '1'], 'policy'],
    ]) {
      const reasons = await inNode(prefix, (library) =>
        Promise.all(
          ['dummy_top', 'dummy_base'].map((name) =>
            library.unloadModule(name, { holders: true, wait: Infinity }).catch((error) => error.reason),
          ),
        ),
      );
      expect(reasons).to.eql([reason, reason]);
    }
  });

  it('does not force a module that becomes free in time', async () => {
    load('dummy_device');
    const close = open('/dev/dummy_device');
    await unloadModule('dummy_device', { wait: Infinity, force: true, onProgress: on('waiting dummy_device', close) });
    expect(loaded()).to.eql([]);
    expect(taintedByForce()).to.equal(false);
  });

  it('uses force once the time has expired', async () => {
    load('dummy_pinned');
    const events = [];
    await unloadModule('dummy_pinned', {
      wait: 500,
      force: true,
      onProgress: ({ type }) => events.push(`${type} ${taintedByForce()}`),
    });
    expect(events).to.eql(['unloading false', 'waiting false', 'unloaded true']);
  });

  it('forces a permanent module without waiting', async () => {
    load('dummy_no_exit');
    expect((await unloadModule('dummy_no_exit', { wait: Infinity, force: true })).unloaded).to.eql(['dummy_no_exit']);
  });

  it('gives up when the kernel ignores force', async () => {
    load('dummy_no_exit');
    const trace = tracing('error=EBUSY');
    const error = await inNode(trace.prefix, (library) =>
      library.unloadModule('dummy_no_exit', { wait: Infinity, force: true }).catch((error) => error),
    );
    expect(error.reason).to.equal('permanent');
    expect(error.flags & O_TRUNC).to.equal(O_TRUNC);
    expect(trace.calls()).to.have.length(2);
  });
});

suite('when others load or unload modules at the same time, an unload', () => {
  it('skips a holder that someone else has unloaded', async () => {
    load(...DIAMOND);
    const onProgress = on('unloaded dummy_top', () => deleteModuleSync('dummy_left'));
    expect((await unloadModule('dummy_base', { holders: true, onProgress })).unloaded).to.eql([
      'dummy_top',
      'dummy_right',
      'dummy_base',
    ]);
  });

  it('waits a limited time for another process to finish unloading a holder', async () => {
    load('dummy_base', 'dummy_slow_holder');
    const finish = await startUnloading('dummy_slow_holder');
    expect(await failureOf(unloadModule('dummy_base', { holders: true }))).to.include({
      module: 'dummy_slow_holder',
      reason: 'unloading',
    });
    const { unloaded } = await unloadModule('dummy_base', {
      holders: true,
      onProgress: on('waiting dummy_slow_holder', finish),
    });
    expect(unloaded).to.eql(['dummy_base']);
  });

  it('does not wait for a holder that is being loaded, unless wait is set', async () => {
    load('dummy_base');
    const finish = await startLoading('dummy_slow_init_holder');
    const events = [];
    const error = await failureOf(unloadModule('dummy_base', { holders: true, onProgress: (one) => events.push(one) }));
    expect(error).to.include({ module: 'dummy_slow_init_holder', reason: 'loading' });
    expect(events).to.eql([]);
    const onProgress = on('waiting dummy_slow_init_holder', finish);
    const { unloaded } = await unloadModule('dummy_base', { holders: true, wait: Infinity, onProgress });
    expect(unloaded).to.eql(['dummy_slow_init_holder', 'dummy_base']);
  });

  it('also unloads a holder that is loaded meanwhile', async () => {
    load('dummy_base', 'dummy_left');
    const onProgress = on('unloaded dummy_left', () => load('dummy_right'));
    expect((await unloadModule('dummy_base', { holders: true, onProgress })).unloaded).to.eql([
      'dummy_left',
      'dummy_right',
      'dummy_base',
    ]);
  });

  it('fails if a holder that it unloaded is loaded again', async () => {
    load('dummy_base', 'dummy_left');
    const onProgress = on('unloaded dummy_left', () => load('dummy_left'));
    expect(await failureOf(unloadModule('dummy_base', { holders: true, wait: Infinity, onProgress }))).to.deep.include({
      reason: 'holders',
      holders: ['dummy_left'],
      unloaded: ['dummy_left'],
    });
  });

  it('succeeds in two competing processes, and only one of them reports each module as unloaded', async () => {
    const graph = [...DIAMOND, 'dummy_grabber'];
    load(...graph);
    const close = open('/dev/dummy_top');
    const racers = [1, 2].map(() =>
      launch(
        nodeCommand(PACKAGE, (library) =>
          library.unloadModule('dummy_base', {
            holders: true,
            wait: Infinity,
            ignoreMissing: true,
            onProgress: ({ type }) => console.error(type),
          }),
        ),
      ),
    );
    await until(() => racers.every(({ output }) => output.stderr !== ''));
    await close();
    const results = await Promise.all(racers.map(({ done }) => done));
    for (const { status, stderr } of results) expect(status, stderr).to.equal(0);
    expect(results.flatMap(({ stdout }) => JSON.parse(stdout).unloaded)).to.have.members(graph);
    expect(loaded()).to.eql([]);
  });
});

suite('an unload that is stopped', () => {
  /** Returns the error that the unload rejects with, and asserts that it left no timer or abort listener behind. */
  async function stopped(start) {
    const controller = new AbortController();
    await Promise.resolve();
    const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
    const before = timers();
    const error = await failureOf(start(controller.signal, () => controller.abort('enough')));
    expect(timers()).to.be.at.most(before);
    expect(getEventListeners(controller.signal, 'abort')).to.eql([]);
    return error;
  }

  it('unloads nothing if the signal is already aborted', async () => {
    load('dummy_plain');
    const error = await failureOf(unloadModule('dummy_plain', { signal: AbortSignal.abort('enough') }));
    expect(error).to.deep.include({ name: 'AbortError', code: 'ABORT_ERR', cause: 'enough', unloaded: [] });
    expect(loaded()).to.eql(['dummy_plain']);
  });

  for (const event of ['unloaded dummy_top', 'unloading dummy_right']) {
    it(`starts no further call after an abort at "${event}"`, async () => {
      load(...DIAMOND);
      const error = await stopped((signal, abort) =>
        unloadModule('dummy_base', { holders: true, signal, onProgress: on(event, abort) }),
      );
      expect(error)
        .to.deep.include({ name: 'AbortError', unloaded: ['dummy_top'] })
        .and.not.have.property('inFlight');
      expect(loaded()).to.eql(DIAMOND.slice(0, 3));
    });

    it(`starts no further call after onProgress throws at "${event}"`, async () => {
      load(...DIAMOND, 'dummy_plain');
      const thrown = new Error('from the caller');
      const onProgress = on(event, () => {
        throw thrown;
      });
      const error = await stopped((signal) =>
        unloadModules(['dummy_base', 'dummy_plain'], { holders: true, signal, onProgress }),
      );
      expect(error)
        .to.equal(thrown)
        .and.deep.include({ unloaded: ['dummy_top'] });
      expect(loaded()).to.eql([...DIAMOND.slice(0, 3), 'dummy_plain']);
      expect([Object.keys(thrown), 'toJSON' in thrown]).to.eql([[], false]);
    });
  }

  it('wraps a string thrown by onProgress in an error that lists the unloaded modules', async () => {
    load('dummy_plain');
    const onProgress = on('unloaded dummy_plain', () => {
      throw 'text';
    });
    expect(await failureOf(unloadModule('dummy_plain', { onProgress }))).to.deep.include({
      cause: 'text',
      unloaded: ['dummy_plain'],
    });
  });

  it('stops waiting on abort, and reports the errors so far', async () => {
    load('dummy_plain', 'dummy_pinned', 'dummy_device');
    const error = await stopped((signal, abort) =>
      unloadModules(['absent', 'dummy_plain', 'dummy_pinned', 'dummy_device'], {
        wait: Infinity,
        signal,
        onProgress: on('waiting dummy_pinned', () => setImmediate(abort)),
      }),
    );
    expect(error).to.deep.include({ name: 'AbortError', unloaded: ['dummy_plain', 'dummy_device'] });
    expect(error.errors.map(({ module }) => module)).to.eql(['absent']);
    expect(loaded()).to.eql(['dummy_pinned']);
  });

  it('leaves no timer or listener behind when wait expires halfway', async () => {
    load(...DIAMOND);
    const onProgress = on('unloaded dummy_top', () => open('/dev/dummy_base'));
    const error = await stopped((signal) =>
      unloadModule('dummy_base', { holders: true, wait: 300, signal, onProgress }),
    );
    expect(error).to.deep.include({ reason: 'references', unloaded: ['dummy_top', 'dummy_right', 'dummy_left'] });
  });

  it('reports the system call in progress as inFlight, and starts no other when it returns', async () => {
    load('dummy_base', 'dummy_slow_holder');
    const error = await stopped((signal, abort) => {
      until(() => stateOf('dummy_slow_holder') === 'Unloading').then(abort);
      return unloadModule('dummy_base', { holders: true, signal });
    });
    expect(error).to.deep.include({ name: 'AbortError', inFlight: 'dummy_slow_holder', unloaded: [] });
    release('dummy_slow_holder');
    await until(() => !stateOf('dummy_slow_holder'));
    expect(await failureOf(unloadModule('absent'))).to.include({ code: 'ENOENT' });
    expect(loaded()).to.eql(['dummy_base']);
  });
});
