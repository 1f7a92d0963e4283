import { expect } from 'chai';
import { findUsers, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf } from '../../support/common';
import { expectAdvice, follow } from '../support/causes';
import { hold, modprobe, startHelper, undoAll } from '../support/kernel';
import { command } from '../support/processes';

// sctp pins itself, so it stays until reboot.
describe('findUsers', () => {
  after(undoAll);

  it('says that sctp holds itself, and does not take its own sockets for users', async () => {
    modprobe('sctp');
    await startHelper('unshare', '-n', '/fixtures/hold', 'open', '/dev/null');
    const { users, hint } = await findUsers('sctp');
    expect(users).to.eql([]);
    expect(hint).to.match(/the module itself, through a socket of its own, so waiting does not help/);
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

describe('a module that holds itself', () => {
  it('is where a dry run says that the unload may stop, to programs too, and there it does', async () => {
    modprobe('sctp_diag');
    const expected = { unloaded: ['sctp_diag', 'sctp'], missing: [], mayStop: ['sctp'] };
    const options = { holders: true, dryRun: true };
    expect(await unloadModule('sctp', options)).to.eql(expected);
    expect(await failureOf(unloadModules(['sctp', 'absent'], options))).to.deep.include(expected);
    expect(JSON.parse((await command('-n', '--json', '--holders', 'sctp')).stdout)).to.eql({ ...expected, errors: [] });
    expect((await command('-n', '--holders', 'sctp')).stdout).to.include('unload sctp\n  - the unload may stop here');
    const error = await failureOf(unloadModule('sctp', { holders: true }));
    expect(error).to.deep.include({ module: 'sctp', unloaded: ['sctp_diag'] });
    expect(error).not.to.have.property('mayStop');
  });

  it('is said to, with no advice to release or unload anything', async () => {
    modprobe('sctp_diag', 'dccp_ipv6');
    for (const args of ['sctp', '--holders sctp', 'dccp_ipv4', 'dccp_ipv6', '--holders dccp']) {
      expect((await command(...args.split(' '))).stderr, args)
        .to.include('; it holds itself through a socket of its own')
        .and.not.match(/release|first/);
    }
  });
});
