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

  itWith('tun', 'are a refusal for references, and the process behind it', async () => {
    modprobe('tun');
    const found = { users: [asUser(await hold('open', '/dev/net/tun'), '/dev/net/tun')], complete: true };
    expect(await inNode([], (library) => library.findUsers('tun'))).to.eql(found);
    const { status, stdout } = await command('--json', 'tun');
    expect(status).to.equal(1);
    expect(JSON.parse(stdout).errors[0]).to.deep.include({ code: 'EAGAIN', reason: 'references', ...found });
  });
});
