// Follows the advice in error messages. The advice must either make the unload succeed or do no harm, and must never
// remove a disk or network interface that the message did not mention.
import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { deleteModule, unloadModule } from 'linux-delete-module';
import { failureOf, until } from '../support/common';
import { mountUsbDisk } from './support/disks';
import { loaded, modprobe, run, suite } from './support/kernel';
import { addNamespace, ip } from './support/network';
import { command } from './support/processes';

const BOTH = ['--protect', 'disks,interfaces'];

async function refusalOf(...args) {
  const { status, stderr } = await command(...args);
  expect(status).to.equal(1);
  expect(stderr).not.to.match(/\bdown\b|detach|try again|best-effort/);
  return stderr.split('\n')[0];
}

/** Returns the command-line flags that an error message recommends. */
const flagsIn = (message) => /\((--[^)]* [^)]*)\)/.exec(message)[1].split(' ');
const liveLinks = (...where) => run('ip', ...where, '-brief', 'link', 'show', 'up').match(/^\w+/gm) ?? [];

suite('the advice for a protected network interface', () => {
  it('keeps disks protected if the caller protected both, and makes the unload succeed', async () => {
    modprobe('e1000');
    ip('link set eth0 up');
    expect(await refusalOf('--protect', 'interfaces', 'e1000')).to.match(/leave out the option protect \(--protect\)$/);
    const message = await refusalOf(...BOTH, 'e1000');
    expect(message).not.to.match(/leave out|namespace/);
    expect(flagsIn(message)).to.eql(['--protect', 'disks']);
    expect(await command(...flagsIn(message), 'e1000')).to.include({ status: 0 });
  });

  it('leaves the interface up if a holder still keeps the module loaded', async () => {
    modprobe('br_netfilter');
    ip('link add br0 up type bridge');
    const forHolders = await refusalOf(...flagsIn(await refusalOf(...BOTH, 'bridge')), 'bridge');
    expect(forHolders).to.include('in use by br_netfilter');
    expect(liveLinks()).to.include('br0');
  });

  it("does no harm to pods' veth interfaces, which were listed only because their driver is unknown", async () => {
    modprobe('wireguard', 'veth');
    addNamespace();
    for (const pod of [0, 1]) {
      ip(`link add pod${pod} up type veth peer name eth${pod} netns other`, `-n other link set eth${pod} up`);
    }
    expect(await refusalOf('--protect', 'interfaces', 'wireguard')).to.match(
      /\(pod0, pod1\).*once you are sure.*leave out/,
    );
    const message = await refusalOf(...BOTH, 'wireguard');
    expect(message).to.include(
      'other network namespaces; any interface in another network namespace that is stacked on these interfaces would be deleted too; once you are sure',
    );
    expect(await command(...flagsIn(message), 'wireguard')).to.include({ status: 0 });
    expect([liveLinks(), liveLinks('-n', 'other')]).to.eql([
      ['lo', 'pod0', 'pod1'],
      ['eth0', 'eth1'],
    ]);
  });

  it("warns correctly that a pod's macvlan on the network adapter would be deleted too", async () => {
    modprobe('e1000', 'macvlan');
    addNamespace();
    ip('link set eth0 up', 'link add mv0 link eth0 netns other type macvlan', '-n other link set mv0 up');
    const message = await refusalOf(...BOTH, 'e1000');
    expect(message).to.include(
      '(eth0); any interface in another network namespace that is stacked on these interfaces would be deleted too',
    );
    expect(await command(...flagsIn(message), 'e1000')).to.include({ status: 0 });
    expect(liveLinks('-n', 'other')).to.eql([]);
  });

  it('lists the interfaces of all the holders that following it would unload', async () => {
    modprobe('vxlan', 'wireguard');
    ip('link add wg0 up type wireguard', 'link add vx0 up type vxlan id 1 dstport 4789');
    const message = await refusalOf('--holders', ...BOTH, 'udp_tunnel');
    expect(message).to.match(
      /unloading it would delete network .*; unloading the other modules that this request includes would delete network interfaces that are up/,
    );
    expect(message.match(/(wg|vx)0/g)).to.have.members(['wg0', 'vx0']);
    expect(await command('--holders', ...flagsIn(message), 'udp_tunnel')).to.include({ status: 0 });
  });
});

suite('with a mounted USB disk', () => {
  it('the advice keeps interfaces protected, and lists the disk and the interface if both block the unload', async () => {
    await mountUsbDisk();
    expect(flagsIn(await refusalOf(...BOTH, 'xhci_pci'))).to.eql(['--protect', 'interfaces']);
    modprobe('cdc_ether');
    await until(() => existsSync('/sys/class/net/usb0'));
    ip('link set usb0 up');
    expect(await refusalOf(...BOTH, 'xhci_pci')).to.match(/\(sda\).*\(usb0\).* needed or mounted, leave out/);
  });

  it("following the advice for holders does not unload the disk's controller driver", async () => {
    const write = await mountUsbDisk();
    const before = loaded();
    expect(await refusalOf(...flagsIn(await refusalOf('usbcore')), 'usbcore')).to.include('(sda)');
    expect(loaded()).to.eql(before);
    write();
  });
});

suite('the advice to unload holders', () => {
  it('makes the unload succeed if the holders have no disks or interfaces', async () => {
    modprobe('vfat');
    expect(await command(...flagsIn(await refusalOf('fat')), 'fat')).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
  });

  it('is not given by deleteModule, which has no options', async () => {
    modprobe('vfat');
    const { message } = await failureOf(deleteModule('fat'));
    expect(message).to.equal("EAGAIN: cannot unload 'fat': it is in use by vfat");
    expect((await failureOf(unloadModule('fat'))).message)
      .to.include(`${message}; `)
      .and.include('--holders');
  });

  it('is not given to a caller who already set the holders option', async () => {
    modprobe('vfat');
    const onProgress = ({ type }) => type === 'unloaded' && modprobe('vfat');
    const { message } = await failureOf(unloadModule('fat', { holders: true, onProgress }));
    expect(message).to.equal("EAGAIN: cannot unload 'fat': it is in use by vfat");
  });
});
