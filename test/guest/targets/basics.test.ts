// Basic tests that must pass on every runtime and architecture. They use only Debian's modules.
import { expect } from 'chai';
import { optionalDrivers } from '../support/drivers';
import { hold, loaded, modprobe, suite } from '../support/kernel';
import { command, inNode } from '../support/processes';
import { asUser } from '../support/users';

const { itWith } = optionalDrivers('the basics');

suite('on every target, the package', () => {
  itWith('vfat fat tun', 'reports holders, and unloads synchronously, asynchronously and with isolate', async () => {
    modprobe('vfat', 'tun');
    const outcome = await inNode([], async (library) => {
      const refusal = await library.deleteModule('fat').catch((error) => error);
      library.deleteModuleSync('vfat');
      await library.deleteModule('fat');
      const { unloaded } = await library.unloadModule('tun', { isolate: true });
      const isTyped = refusal instanceof library.ModuleInUseError;
      return { isTyped, holders: refusal.holders, unloaded, canUnload: library.checkSupport().canUnload };
    });
    expect(outcome).to.eql({ isTyped: true, holders: ['vfat'], unloaded: ['tun'], canUnload: true });
    expect(loaded()).to.eql([]);
  });

  itWith('vfat fat', 'makes no system call if an abort becomes due just before it', async () => {
    modprobe('vfat');
    const error = await inNode([], ({ unloadModule }) => {
      const controller = new AbortController();
      const onProgress = ({ type, module }) => {
        if (type !== 'unloading' || module !== 'fat') return;
        setTimeout(() => controller.abort(), 1);
        // Block this thread until the timer has expired.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
      };
      return unloadModule('fat', { holders: true, signal: controller.signal, onProgress }).catch((error) => error);
    });
    expect(error)
      .to.deep.include({ name: 'AbortError', unloaded: ['vfat'] })
      .and.not.have.property('inFlight');
    expect(loaded()).to.eql(['fat']);
  });

  itWith('tun', 'reports a module that is in use, and the process that uses it', async () => {
    modprobe('tun');
    const found = { users: [asUser(await hold('open', '/dev/net/tun'), '/dev/net/tun')], complete: true };
    expect(await inNode([], (library) => library.findUsers('tun'))).to.eql(found);
    const { status, stdout } = await command('--json', 'tun');
    expect(status).to.equal(1);
    expect(JSON.parse(stdout).errors[0]).to.deep.include({ code: 'EAGAIN', reason: 'references', ...found });
  });
});
