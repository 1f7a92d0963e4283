import { expect } from 'chai';
import { DIAMOND, load, loaded, suite, taintedByForce } from './support/kernel';
import { AS_NOBODY, bothForms, hiding, inNode } from './support/processes';

const summarise = (results) =>
  results.map((errors) => {
    const [sync, async] = errors.map((error) => error && `${error.class} ${error.code} ${error.reason}`);
    expect(async).to.equal(sync);
    return sync;
  });

suite('with /proc, /sys or /lib/modules hidden, an unload', () => {
  const calls = [['absent'], ['printk'], ['dummy_base'], ['dummy_pinned'], ['dummy_no_exit']];

  it('fails with the usual error class and the reason unknown without /proc and /sys', async () => {
    load(...DIAMOND, 'dummy_pinned', 'dummy_no_exit');
    const results = await bothForms(hiding('/sys', '/proc'), ...calls);
    expect(summarise(results)).to.eql([
      'ModuleNotFoundError ENOENT unknown',
      'ModuleNotFoundError ENOENT unknown',
      'ModuleInUseError EAGAIN unknown',
      'ModuleInUseError EAGAIN unknown',
      'ModuleBusyError EBUSY unknown',
    ]);
    expect(results[2][0]).to.deep.include({ holders: [], refCount: null });
    expect(loaded()).to.have.length(6);
  });

  it('reports the reason unknown, not policy, when it cannot read its own privileges', async () => {
    const results = await bothForms([...hiding('/sys', '/proc'), ...AS_NOBODY], ['absent']);
    expect(summarise(results)).to.eql(['ModulePermissionError EPERM unknown']);
  });

  for (const hidden of [['/sys'], ['/sys', '/proc']]) {
    it(`waits before using force without ${hidden.join(' and ')}, and does not assume a reference count of 0`, async () => {
      load('dummy_no_exit_pinned');
      const outcome = await inNode(hiding(...hidden), ({ unloadModule }) => {
        const controller = new AbortController();
        const onProgress = ({ type }) => type === 'waiting' && controller.abort();
        const options = { force: true, allowDiskLoss: true, wait: 600000, signal: controller.signal, onProgress };
        return unloadModule('dummy_no_exit_pinned', options).catch(({ name }) => name);
      });
      expect(outcome).to.equal('AbortError');
      expect(loaded()).to.eql(['dummy_no_exit_pinned']);
      expect(taintedByForce()).to.equal(false);
    });
  }

  it('leaves all dependencies loaded without /sys, because it cannot check that they are idle', async () => {
    load(...DIAMOND);
    const { unloaded } = await inNode(hiding('/sys'), (library) =>
      library.unloadModule('dummy_top', { dependencies: true, allowDiskLoss: true }),
    );
    expect(unloaded).to.eql(['dummy_top']);
  });

  it('still reports specific reasons without /lib/modules', async () => {
    load(...DIAMOND, 'dummy_pinned', 'dummy_no_exit');
    expect(summarise(await bothForms(hiding('/lib/modules'), ...calls))).to.eql([
      'ModuleNotFoundError ENOENT not-loaded',
      'ModuleNotFoundError ENOENT builtin',
      'ModuleInUseError EAGAIN holders',
      'ModuleInUseError EAGAIN references',
      'ModuleBusyError EBUSY permanent',
    ]);
  });
});
