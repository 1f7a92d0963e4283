import { expect } from 'chai';
import { checkSupport, getModule, listModules } from 'linux-delete-module';
import { DIAMOND, load, loadAs, loaded, run, startLoading, startUnloading, suite } from './support/kernel';
import { AS_NOBODY, hiding, inNode } from './support/processes';

suite('without /lib/modules, unloadModule', () => {
  it('unloads holders and dependencies that insmod loaded', async () => {
    load(...DIAMOND);
    const { unloaded } = await inNode(hiding('/lib/modules'), (library) =>
      library.unloadModule('dummy_left', { holders: true, dependencies: true }),
    );
    expect(unloaded).to.eql(['dummy_top', 'dummy_left', 'dummy_right', 'dummy_base']);
    expect(loaded()).to.eql([]);
  });
});

suite('inspecting the kernel:', () => {
  it("getModule returns each module's state and other fields", async () => {
    load('dummy_base', 'dummy_left', 'dummy_no_exit', 'dummy_slow_exit');
    await startLoading();
    await startUnloading('dummy_slow_exit');
    expect(getModule('./dummy-base.ko')).to.eql({
      name: 'dummy_base',
      size: Number(run('cat', '/sys/module/dummy_base/coresize')),
      refCount: 1,
      holders: ['dummy_left'],
      state: 'live',
      permanent: false,
      taints: 'OE',
    });
    expect(getModule('dummy_no_exit')).to.include({ permanent: true, refCount: 0 });
    expect(getModule('dummy_slow_init')).to.include({ state: 'loading', taints: 'OE' });
    expect(getModule('dummy_slow_exit')).to.include({ state: 'unloading', refCount: -1 });
    expect(getModule('9p')).to.include({ taints: '' });
    expect(getModule('printk')).to.equal(undefined);
  });

  it('getModule returns the reference count that a module had, while it is being unloaded by force', async () => {
    load('dummy_slow_exit_pinned');
    await startUnloading('dummy_slow_exit_pinned', '-f');
    expect(getModule('dummy_slow_exit_pinned')).to.include({ state: 'unloading', refCount: 1 });
  });

  it('listModules reads a /proc/modules that is longer than a page', () => {
    const names = Array.from({ length: 45 }, (_, i) => `filler_${i}_`.padEnd(55, 'x'));
    loadAs(...names);
    expect(run('cat', '/proc/modules').length).to.be.above(4096);
    expect(
      listModules()
        .map(({ name }) => name)
        .slice(0, 45),
    ).to.eql(names.toReversed());
  });

  it('checkSupport reports that root can unload and use force', () => {
    expect(checkSupport()).to.eql({ canUnload: true, canForce: true });
  });

  for (const [prefix, reason] of [
    [AS_NOBODY, 'no-capability'],
    [['/fixtures/deny', '1'], 'policy'],
    [['/fixtures/deny', 'kill'], 'policy'],
    [['/fixtures/deny', '38'], 'kernel'],
  ]) {
    it(`checkSupport returns the reason ${reason} under ${prefix.slice(0, 2).join(' ')}`, async () => {
      expect(await inNode(prefix, (library) => library.checkSupport())).to.eql({
        canUnload: false,
        reason,
        canForce: true,
      });
    });
  }

  const lookAround = async (library) => ({
    support: library.checkSupport(),
    list: await (async () => library.listModules())().catch((error) => error),
    holders: await library.unloadModule('dummy_plain', { holders: true }).catch((error) => error),
  });

  it('a hidden /proc is not mistaken for an empty module list, or for a kernel without module support', async () => {
    load('dummy_plain');
    const { support, list, holders } = await inNode(hiding('/boot', '/lib/modules', '/proc'), lookAround);
    expect(support).to.eql({ canUnload: true, canForce: null });
    expect(list).to.include({ name: 'UnsupportedError', reason: 'unknown' });
    expect(holders).to.deep.include({ name: 'UnsupportedError', unloaded: [] });
  });

  it('a /proc that has no modules file is reported with the reason kernel', async () => {
    const prefix = [...hiding('/proc'), 'sh', '-c', ': >/proc/version; exec "$@"', 'sh'];
    const { support, list } = await inNode(prefix, lookAround);
    expect(support).to.include({ canUnload: false, reason: 'kernel' });
    expect(list).to.include({ name: 'UnsupportedError', code: 'ENOSYS', reason: 'kernel' });
  });
});
