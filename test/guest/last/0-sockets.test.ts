import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { hold, modprobe, startHelper, undoAll } from '../support/kernel';

// sctp pins itself, so it stays until reboot.
describe('findUsers', () => {
  after(undoAll);

  it('counts SCTP sockets, in other network namespaces too', async () => {
    modprobe('sctp');
    // The kernel's own control socket is one of SCTPv6.
    const count = async () => (await findUsers('sctp')).users.filter(({ protocol }) => protocol !== 'SCTPv6');
    expect(await count()).to.eql([]);
    await hold('open', '/dev/null');
    await hold('sctp');
    await startHelper('unshare', '-n', '/fixtures/hold', 'sctp');
    expect(await count()).to.eql([{ type: 'sockets', protocol: 'SCTP', count: 2 }]);
  });
});
