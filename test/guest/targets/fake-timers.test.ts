// The caller's own tests may replace Node's timers with fake ones, which never fire by themselves.
import { expect } from 'chai';
import { hold, loaded, modprobe, suite } from '../support/kernel';
import { inNode, PACKAGE } from '../support/processes';

suite("under node:test's fake timers", () => {
  it('a list, a dry run with a signal, a wait and explainModule all settle', async () => {
    modprobe('vfat', 'tun');
    await hold('open', '/dev/net/tun');
    const results = await inNode([], async ({ explainModule, unloadModule, unloadModules }) => {
      require('node:test').mock.timers.enable();
      const { signal } = new AbortController();
      return [
        (await unloadModules(['fat', 'vfat'], { dryRun: true, signal })).unloaded,
        (await explainModule('tun')).modules[0].users.length,
        (await unloadModule('tun', { wait: 500 }).catch((error) => error)).reason,
        (await unloadModules(['fat', 'vfat'], { isolate: true })).unloaded,
      ];
    });
    expect(results).to.eql([['vfat', 'fat'], 1, 'references', ['vfat', 'fat']]);
  });

  it('a list settles even if the package is loaded after the timers were replaced', async () => {
    modprobe('vfat');
    const unloadLater = (_, folder) => {
      require('node:test').mock.timers.enable();
      Reflect.deleteProperty(require.cache, require.resolve(folder));
      return require(folder).unloadModules(['fat', 'vfat']);
    };
    await inNode([], unloadLater, PACKAGE);
    expect(loaded()).to.eql([]);
  });
});
