// Does as a refusal advises. That must help, or else cost nothing, and never cost what the refusal did not name.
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

/** The flags that a message says to use. */
const flagsIn = (message) => /\((--[^)]* [^)]*)\)/.exec(message)[1].split(' ');
const liveLinks = (...where) => run('ip', ...where, '-brief', 'link', 'show', 'up').match(/^\w+/gm) ?? [];

suite('the remedy for a link', () => {
  it('keeps the disks protected for a caller who protects both, and helps', async () => {
    modprobe('e1000');
    ip('link set eth0 up');
    expect(await refusalOf('--protect', 'interfaces', 'e1000')).to.match(/leave out the option protect \(--protect\)$/);
    const message = await refusalOf(...BOTH, 'e1000');
    expect(message).not.to.match(/leave out|namespace/);
    expect(flagsIn(message)).to.eql(['--protect', 'disks']);
    expect(await command(...flagsIn(message), 'e1000')).to.include({ status: 0 });
  });

  it('costs nothing where something else keeps the module', async () => {
    modprobe('br_netfilter');
    ip('link add br0 up type bridge');
    const forHolders = await refusalOf(...flagsIn(await refusalOf(...BOTH, 'bridge')), 'bridge');
    expect(forHolders).to.include('in use by br_netfilter');
    expect(liveLinks()).to.include('br0');
  });

  it("leaves the pods' links alone, which only may be the module's", async () => {
    modprobe('wireguard', 'veth');
    addNamespace();
    for (const pod of [0, 1]) {
      ip(`link add pod${pod} up type veth peer name eth${pod} netns other`, `-n other link set eth${pod} up`);
    }
    expect(await refusalOf('--protect', 'interfaces', 'wireguard')).to.match(
      /\(pod0, pod1\).*once you have checked.*leave out/,
    );
    const message = await refusalOf(...BOTH, 'wireguard');
    expect(message).to.include(
      'other network namespaces; any interface in another network namespace that is stacked on these interfaces would be deleted too; once you have checked',
    );
    expect(await command(...flagsIn(message), 'wireguard')).to.include({ status: 0 });
    expect([liveLinks(), liveLinks('-n', 'other')]).to.eql([
      ['lo', 'pod0', 'pod1'],
      ['eth0', 'eth1'],
    ]);
  });

  it("says that a pod's link on a card would go too, which it does", async () => {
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

  it('names the links of all the holders that it would let go', async () => {
    modprobe('vxlan', 'wireguard');
    ip('link add wg0 up type wireguard', 'link add vx0 up type vxlan id 1 dstport 4789');
    const message = await refusalOf('--holders', ...BOTH, 'udp_tunnel');
    expect(message).to.match(
      /unloading it would delete network .*; unloading the other modules would delete network interfaces that are up/,
    );
    expect(message.match(/(wg|vx)0/g)).to.have.members(['wg0', 'vx0']);
    expect(await command('--holders', ...flagsIn(message), 'udp_tunnel')).to.include({ status: 0 });
  });
});

suite('with a mounted USB disk', () => {
  it('the remedy for the disk keeps links protected, and one for both names both', async () => {
    await mountUsbDisk();
    expect(flagsIn(await refusalOf(...BOTH, 'xhci_pci'))).to.eql(['--protect', 'interfaces']);
    modprobe('cdc_ether');
    await until(() => existsSync('/sys/class/net/usb0'));
    ip('link set usb0 up');
    expect(await refusalOf(...BOTH, 'xhci_pci')).to.match(/\(sda\).*\(usb0\).* needed or mounted, leave out/);
  });

  it("the remedy for holders does not take the disk's controller", async () => {
    const write = await mountUsbDisk();
    const before = loaded();
    expect(await refusalOf(...flagsIn(await refusalOf('usbcore')), 'usbcore')).to.include('(sda)');
    expect(loaded()).to.eql(before);
    write();
  });
});

suite('the remedy for holders', () => {
  it('helps where they carry nothing', async () => {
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

  it('is not given to a caller who has used it already', async () => {
    modprobe('vfat');
    const onProgress = ({ type }) => type === 'unloaded' && modprobe('vfat');
    const { message } = await failureOf(unloadModule('fat', { holders: true, onProgress }));
    expect(message).to.equal("EAGAIN: cannot unload 'fat': it is in use by vfat");
  });
});
