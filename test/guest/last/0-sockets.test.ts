import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { expectAdvice, follow } from '../support/causes';
import { hold, modprobe, startHelper, undoAll } from '../support/kernel';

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
