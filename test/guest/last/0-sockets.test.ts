import { expect } from 'chai';
import {
  deleteModule,
  deleteModuleSync,
  explainModule,
  findUsers,
  unloadModule,
  unloadModules,
} from 'linux-delete-module';
import { failureOf } from '../../support/common';
import { expectAdvice, follow } from '../support/causes';
import { RECIPES, runExample } from '../support/examples';
import { hold, load, loaded, modprobe, startHelper, undoAll } from '../support/kernel';
import { command } from '../support/processes';

// sctp holds a reference to itself, so it stays loaded until reboot.
describe('findUsers', () => {
  after(undoAll);

  it('says that sctp references itself, and does not report its control sockets as users', async () => {
    modprobe('sctp');
    await startHelper('unshare', '-n', '/fixtures/hold', 'open', '/dev/null');
    const { users, hint } = await findUsers('sctp');
    expect(users).to.eql([]);
    expect(hint).to.match(/the module itself, through its own control socket, so waiting does not help/);
    expectAdvice(hint, 'lsof');
    expect(follow('lsof')).not.to.include('SCTP');
    const { stop } = await hold('sctp');
    expect(follow('lsof')).to.match(/^hold .*SCTP/m);
    await stop();
  });

  it('counts SCTP sockets, in other network namespaces too', async () => {
    modprobe('sctp');
    const count = async () => (await findUsers('sctp')).users;
    expect(await count()).to.eql([]);
    await hold('open', '/dev/null');
    await hold('sctp');
    await startHelper('unshare', '-n', '/fixtures/hold', 'sctp');
    expect(await count()).to.eql([{ type: 'sockets', protocol: 'SCTP', count: 2 }]);
    await hold('socket', '10', '1', '132');
    expect(await count()).to.deep.include({ type: 'sockets', protocol: 'SCTPv6', count: 1 });
  });
});

describe('a module that holds a reference to itself', () => {
  it('is refused before any of its holders is unloaded, in a dry run too', async () => {
    modprobe('sctp_diag');
    for (const name of ['sctp', 'udp_tunnel']) {
      for (const dryRun of [true, false]) {
        const error = await failureOf(unloadModule(name, { holders: true, dryRun }));
        expect(error).to.deep.include({ module: 'sctp', requested: name, reason: 'references', unloaded: [] });
        expect(error).not.to.have.any.keys('mayStop', 'mayUnload');
      }
    }
    expect(await command('-n', '--holders', 'sctp')).to.include({ status: 1, stdout: '' });
    expect(loaded()).to.include('sctp_diag');
  });

  it('is marked in every error about it, by explainModule and in the JSON, also while it has holders', async () => {
    modprobe('sctp_diag');
    const marked = { keepsItselfLoaded: 'until-reboot' };
    for (const unload of [deleteModuleSync, deleteModule, unloadModule]) {
      expect(await failureOf(() => unload('sctp'))).to.include({ ...marked, reason: 'holders' });
    }
    expect(await failureOf(unloadModule('sctp', { holders: true }))).to.include({ ...marked, reason: 'references' });
    expect(await failureOf(unloadModule('udp_tunnel'))).not.to.have.property('keepsItselfLoaded');
    const [sctp, diag] = (await explainModule('sctp')).modules;
    expect(sctp).to.include(marked);
    expect(diag).not.to.have.property('keepsItselfLoaded');
    expect(JSON.parse((await command('--json', 'sctp')).stdout).errors[0]).to.include(marked);
    expect((await command('--why', 'sctp')).stdout).to.match(/^sctp: .*; keeps itself loaded until a reboot\n/);
  });

  it('is not waited for, unlike the rest of its list, and its holders stay loaded', async () => {
    modprobe('sctp_diag');
    load('dummy_device');
    const user = await hold('open', '/dev/dummy_device');
    const waitedFor = [];
    const onProgress = ({ type, module }) => type === 'waiting' && waitedFor.push(module) && user.stop();
    const { unloaded, errors } = await failureOf(
      unloadModules(['sctp', 'dummy_device'], { holders: true, wait: Infinity, onProgress }),
    );
    expect({ waitedFor, unloaded, failed: errors.map(({ module }) => module) }).to.eql({
      waitedFor: ['dummy_device'],
      unloaded: ['dummy_device'],
      failed: ['sctp'],
    });
  });

  it('is neither forced nor waited for if the wait would never end', async () => {
    modprobe('sctp_diag');
    const error = await failureOf(unloadModule('sctp', { holders: true, force: true, wait: Infinity }));
    expect(error).to.deep.include({ keepsItselfLoaded: 'until-reboot', unloaded: [] });
  });

  it('is reported as needing a reboot by the recipe for a hardening list', async () => {
    modprobe('sctp_diag');
    expect(await runExample(RECIPES.harden, ['sctp'])).to.include({ status: 1, stdout: 'sctp: needs a reboot\n' });
  });

  it('is listed in mayStop by a dry run with force', async () => {
    modprobe('sctp_diag');
    const expected = { unloaded: ['sctp_diag', 'sctp'], missing: [], mayStop: ['sctp'] };
    const options = { holders: true, force: true, dryRun: true };
    expect(await unloadModule('sctp', options)).to.eql(expected);
    expect(await failureOf(unloadModules(['sctp', 'absent'], options))).to.deep.include(expected);
    const flags = ['-n', '-f', '--holders', 'sctp'];
    expect(JSON.parse((await command('--json', ...flags)).stdout)).to.deep.include({ ...expected, errors: [] });
    expect((await command(...flags)).stdout).to.include(
      'unload sctp\n  - the unload may stop here, or use force, which can crash the kernel',
    );
  });

  it('has its holders unloaded with bestEffort, as the dry run predicts, and is never listed as a dependency to unload', async () => {
    modprobe('sctp_diag');
    const asDependency = await unloadModule('sctp_diag', { dependencies: true, dryRun: true });
    expect([...asDependency.unloaded, ...(asDependency.mayUnload ?? [])]).not.to.include('sctp');
    for (const dryRun of [true, false]) {
      const error = await failureOf(unloadModule('sctp', { holders: true, bestEffort: true, dryRun }));
      expect(error).to.deep.include({ module: 'sctp', unloaded: ['sctp_diag'] });
      expect(error).not.to.have.any.keys('mayStop', 'mayUnload');
    }
  });

  it('is described as keeping itself loaded, with no advice to release or unload anything', async () => {
    modprobe('sctp_diag', 'dccp_ipv6');
    for (const args of ['sctp', '--holders sctp', 'dccp_ipv4', 'dccp_ipv6', '--holders dccp']) {
      expect((await command(...args.split(' '))).stderr, args)
        .to.include('; it keeps itself loaded through its own control socket')
        .and.not.match(/release|first/);
    }
  });
});
