import { expect } from 'chai';
import { checkSupport, deleteModule, deleteModuleSync, O_TRUNC, unloadModule } from 'linux-delete-module';
import { failureOf } from '../../support/common';
import { hold, loaded, modprobe, taintedByForce, undoAll } from '../support/kernel';
import { command } from '../support/processes';

// mpi has no exit function, so on this kernel it stays loaded until reboot.
describe('on a kernel without CONFIG_MODULE_FORCE_UNLOAD', () => {
  const STUCK = Object.entries({ tun: 'references', mpi: 'permanent' });

  async function expectIgnored(unload) {
    for (const [name, reason] of STUCK) {
      const error = await failureOf(() => unload(name));
      expect(error).to.include({ module: name, reason });
      expect(error.message).to.match(/force had no effect.*CONFIG_MODULE_FORCE_UNLOAD/);
    }
    expect(loaded()).to.include.members(['tun', 'mpi']);
    expect(taintedByForce()).to.equal(false);
  }

  before(() => {
    modprobe('tun', 'mpi');
    return hold('open', '/dev/net/tun');
  });
  after(undoAll);

  it('force changes nothing, sets no taint and says why', async () => {
    for (const unload of [deleteModule, deleteModuleSync]) await expectIgnored((name) => unload(name, O_TRUNC));
    await expectIgnored((name) => unloadModule(name, { force: true }));
  });

  it('force also has no effect after a wait', () =>
    expectIgnored((name) => unloadModule(name, { force: true, wait: 100 })));

  it('force with an endless wait still fails for a module that has no exit function', async () => {
    expect(await failureOf(unloadModule('mpi', { force: true, wait: Infinity }))).to.include({ reason: 'permanent' });
  });

  it('canForce is unknown until the configuration can be read, and then false', async () => {
    expect(checkSupport()).to.eql({ canUnload: true, canForce: null });
    modprobe('configs');
    expect(checkSupport()).to.eql({ canUnload: true, canForce: false });
    expect((await command('--check')).stdout).to.include('kernel honours force: no');
  });

  it('a dry run predicts that force has no effect, if the configuration can be read', () => {
    modprobe('configs');
    return expectIgnored((name) => unloadModule(name, { force: true, dryRun: true }));
  });

  it('a dry run does not say that force may be used', async () => {
    modprobe('configs', 'ppp_async');
    await hold('open', '/dev/ppp');
    const { stdout } = await command('-n', '-f', '--holders', 'ppp_generic');
    expect(stdout).to.include('would unload ppp_generic\n  - the unload may stop here: ');
  });
});
