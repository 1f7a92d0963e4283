// Tests aborts. An abort that becomes due during synchronous work, such as reading /sys, must still prevent the
// next system call.
import { expect } from 'chai';
import {
  explainModule,
  ModuleInUseError,
  ModuleProtectedError,
  unloadModule,
  unloadModules,
} from 'linux-delete-module';
import { failureOf } from '../support/common';
import { hold, load, loaded, modprobe, run, suite } from './support/kernel';
import { ip } from './support/network';
import { tracing, inNode } from './support/processes';
import { protect } from './support/protect';

const absentNames = (length) => Array.from({ length }, (_, index) => `absent_${index}`);

suite('an abort that becomes due while /sys is read', () => {
  it('prevents the system call and ends a dry run, on a system with 300 network interfaces', async () => {
    run('modprobe', 'ifb', 'numifbs=300');
    modprobe('vfat');
    const before = loaded();
    for (const options of [{ protect }, { dependencies: true }, { protect, dependencies: true, force: true }]) {
      for (const dryRun of [false, true]) {
        const error = await failureOf(unloadModule('vfat', { ...options, dryRun, signal: AbortSignal.timeout(1) }));
        expect(error).to.deep.include({ name: 'AbortError', unloaded: [] }).and.not.have.property('inFlight');
        expect(loaded()).to.eql(before);
      }
    }
  });

  it('makes explainModule reject, although an unused module needs no search for users', async () => {
    run('modprobe', 'ifb', 'numifbs=300');
    const error = await failureOf(explainModule('ifb', { signal: AbortSignal.timeout(1) }));
    expect(error).to.include({ name: 'AbortError' });
  });

  it('prevents the system call for a dependency, when Ctrl-C comes after the module itself was unloaded', async () => {
    modprobe('vfat');
    const { prefix, calls } = tracing();
    const error = await inNode(prefix, ({ unloadModule }) => {
      const controller = new AbortController();
      process.on('SIGINT', () => controller.abort());
      const onProgress = ({ type, module }) =>
        type === 'unloading' && module === 'fat' && process.kill(process.pid, 'SIGINT');
      return unloadModule('vfat', { dependencies: true, signal: controller.signal, onProgress }).catch(
        (error) => error,
      );
    });
    expect(error)
      .to.deep.include({ name: 'AbortError', unloaded: ['vfat'] })
      .and.not.have.property('inFlight');
    expect(calls()).to.have.length(1);
    expect(loaded()).to.eql(['fat']);
  });
});

suite('a dry run of a long list', () => {
  it('rejects on abort, and lists no module as unloaded', async () => {
    modprobe('vfat');
    const controller = new AbortController();
    const options = { dryRun: true, ignoreMissing: true, signal: controller.signal };
    const running = unloadModules(['vfat', ...absentNames(1000)], options);
    setTimeout(() => controller.abort(), 1);
    expect(await failureOf(running)).to.deep.include({ name: 'AbortError', unloaded: [], missing: [], errors: [] });
  });

  it('lets the event loop run between modules, even without a signal', async () => {
    let iterations = 0;
    let next;
    (function count() {
      iterations++;
      next = setImmediate(count);
    })();
    const { missing } = await unloadModules(absentNames(50), { dryRun: true, ignoreMissing: true });
    clearImmediate(next);
    expect(missing).to.have.length(50);
    expect(iterations).to.be.at.least(50);
  });
});

suite('the AbortError of an unload', () => {
  /** Aborts an unload as soon as it waits for `last`, and returns the error. */
  function abortedWhileWaitingFor(last, unload, options = {}) {
    const controller = new AbortController();
    const onProgress = ({ type, module }) => type === 'waiting' && module === last && controller.abort();
    return failureOf(unload({ ...options, wait: Infinity, signal: controller.signal, onProgress }));
  }

  it('has the latest refusal of each module that was being waited for, and of no other', async () => {
    modprobe('e1000', 'ppp_async', 'vfat');
    ip('link set eth0 up');
    await hold('open', '/dev/ppp');
    const unload = (options) => unloadModules(['absent', 'vfat', 'slhc', 'e1000'], options);
    const { waitingFor, unloaded } = await abortedWhileWaitingFor('e1000', unload, {
      holders: true,
      protect: ['interfaces'],
    });
    expect(unloaded).to.include('vfat');
    expect(waitingFor).to.have.length(2);
    expect(waitingFor[0]).to.be.instanceOf(ModuleInUseError).and.include({ module: 'ppp_generic', requested: 'slhc' });
    expect(waitingFor[1])
      .to.be.instanceOf(ModuleProtectedError)
      .and.deep.include({ interfaces: ['eth0'] });
  });

  it('has waitingFor for a single module too, also as JSON, but not if nothing was being waited for', async () => {
    load('dummy_pinned');
    const error = await abortedWhileWaitingFor('dummy_pinned', (options) => unloadModule('dummy_pinned', options));
    expect(JSON.parse(JSON.stringify(error)).waitingFor[0]).to.include({ reason: 'references', refCount: 1 });
    expect(await failureOf(unloadModule('dummy_pinned', { signal: AbortSignal.abort() }))).not.to.have.property(
      'waitingFor',
    );
    expect(await failureOf(unloadModule('dummy_pinned', { wait: 50 }))).not.to.have.property('waitingFor');
  });
});
