import { expect } from 'chai';
import { addUsbDisk, mountAsFat } from '../support/disks';
import { RECIPES, runExample } from '../support/examples';
import { hold, load, loaded, modprobe, suite } from '../support/kernel';
import { ip } from '../support/network';
import { AS_NOBODY } from '../support/processes';

async function harden(names, prefix) {
  const { status, stdout } = await runExample(RECIPES.harden, names, prefix);
  return { status, lines: stdout.split('\n').slice(0, -1) };
}

suite('the recipe for a hardening list', () => {
  it('takes names as they are typed, in any order, and succeeds if none of the modules is left', async () => {
    await addUsbDisk();
    modprobe('vfat');
    expect(await harden(['fat', 'usb-storage', 'vfat', 'firewire-core'])).to.eql({
      status: 0,
      lines: ['fat: unloaded', 'usb-storage: unloaded', 'vfat: unloaded', 'firewire-core: not loaded'],
    });
    expect(loaded()).not.to.include('usb_storage').and.not.include('fat');
  });

  it('says why each remaining module stays, and fails', async () => {
    const write = mountAsFat(await addUsbDisk());
    modprobe('tun', 'e1000', 'overlay');
    load('dummy_no_exit');
    ip('link set eth0 up');
    const { pid } = await hold('open', '/dev/net/tun');
    const expected = {
      printk: /built in$/,
      'dummy-no-exit': /needs a reboot$/,
      fat: /in use by \["vfat"\]$/,
      tun: new RegExp(`in use by .*"pid":${pid},`),
      'usb-storage': /in use by .*"type":"mount"/,
      'xhci-pci': /in use by \["sda"\]$/,
      e1000: /in use by \["eth0"\]$/,
      'fs-overlay': /failed: .*alias of 'overlay'/,
      overlayfs: /failed: .*alias of 'overlay'/,
    };
    const { status, lines } = await harden(Object.keys(expected));
    expect(status).to.equal(1);
    expect(lines.map((line) => line.split(':')[0])).to.eql(Object.keys(expected));
    Object.values(expected).forEach((pattern, index) => expect(lines[index]).to.match(pattern));
    write();
  });

  it('fails without privileges, and for an empty list', async () => {
    modprobe('vfat');
    const { status, lines } = await harden(['vfat'], AS_NOBODY);
    expect(status).to.equal(1);
    expect(lines[0]).to.match(/^vfat: failed: EPERM/);
    expect(await harden([])).to.eql({ status: 1, lines: [] });
  });
});
