// An abort that becomes due during synchronous work, such as reading /sys, must still prevent the next system call.
import { expect } from 'chai';
import { explainModule, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf } from '../support/common';
import { loaded, modprobe, run, suite } from './support/kernel';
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
