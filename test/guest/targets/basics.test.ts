// What every runtime and machine must do, with Debian's modules alone.
import { expect } from 'chai';
import { optionalDrivers } from '../support/drivers';
import { hold, loaded, modprobe, suite } from '../support/kernel';
import { command, inNode } from '../support/processes';
import { asUser } from '../support/users';

const { itWith } = optionalDrivers('the basics');

suite('the basics', () => {
  itWith('vfat fat tun', 'are a refusal for holders, and an unload by each form of the call', async () => {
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

  itWith('vfat fat', 'include an abort that is due before the system call, which prevents that call', async () => {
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

  itWith('tun', 'are a refusal for references, and the process behind it', async () => {
    modprobe('tun');
    const found = { users: [asUser(await hold('open', '/dev/net/tun'), '/dev/net/tun')], complete: true };
    expect(await inNode([], (library) => library.findUsers('tun'))).to.eql(found);
    const { status, stdout } = await command('--json', 'tun');
    expect(status).to.equal(1);
    expect(JSON.parse(stdout).errors[0]).to.deep.include({ code: 'EAGAIN', reason: 'references', ...found });
  });
});
