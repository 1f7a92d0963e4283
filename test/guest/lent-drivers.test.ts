// Drivers that sysfs gives to the library which registered them, and not to the module that they go with.
import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { renamedCopy } from '../../scripts/in-guest/fixtures';
import { until } from '../support/common';
import { load, loadAs, modprobe, run, suite } from './support/kernel';
import { addNamespace, entryOf, ip, linksOf } from './support/network';
import { hiding, inNode, PIDS_ONLY } from './support/processes';
import { expectGone, expectRefused, expectShown } from './support/protect';

suite("a USB gadget's link", () => {
  beforeEach(async () => {
    modprobe('dummy_hcd', 'usb_f_ecm', 'g_ether');
    await until(() => existsSync('/sys/class/net/usb0'));
    ip('link set usb0 up');
  });

  const refusalBehind = (prefix) =>
    inNode(prefix, ({ unloadModule }) => unloadModule('g_ether', { protect: ['interfaces'] }).catch((error) => error));

  it('is shown under g_ether, protects it while it is up, and goes with it', async () => {
    await expectShown(
      'g_ether',
      '  - it drives these devices: gadget.0',
      '  - unloading it deletes these network interfaces: usb0 (up)',
    );
    await expectRefused('g_ether', { interfaces: ['usb0'] });
    await expectRefused('u_ether', { module: 'g_ether', interfaces: ['usb0'] }, { holders: true });
    ip('link set usb0 down');
    await expectGone('g_ether');
    expect(existsSync('/sys/class/net/usb0')).to.equal(false);
  });

  it('protects it from another namespace', async () => {
    addNamespace();
    ip('link set usb0 netns other');
    await expectRefused('g_ether', { hiddenInterfaces: true });
  });

  it('protects it without /proc/modules, without a folder for libcomposite, and with the bus hidden', async () => {
    for (const prefix of [PIDS_ONLY, hiding('/sys/module/libcomposite')]) {
      expect((await refusalBehind(prefix)).interfaces).to.eql(['usb0']);
    }
    expect((await refusalBehind(hiding('/sys/bus/gadget'))).message).to.include('cannot be read');
  });
});

suite("the driver made-up-card2, which is dummy_adapter's in sysfs", () => {
  beforeEach(() => {
    load('dummy_adapter');
    ip('link set port0 up');
  });

  it('goes with a holder whose name it bears', async () => {
    run('insmod', renamedCopy('made_up_card', 'dummy_adapter_holder'));
    await expectRefused('made_up_card', { interfaces: ['port0'] });
  });

  it('still keeps the library as a dependency, if it is there after that holder has gone', async () => {
    run('insmod', renamedCopy('made_up_card', 'dummy_adapter_holder'));
    expect((await unloadModule('made_up_card', { dependencies: true })).unloaded).to.eql(['made_up_card']);
  });

  it('does not go with another holder, nor with a module that only has its name', async () => {
    load('dummy_adapter_holder');
    loadAs('made_up_card');
    for (const name of ['dummy_adapter_holder', 'made_up_card']) {
      expect(await entryOf(name)).to.deep.include({ devices: [], interfaces: [] });
    }
    expect(await linksOf('dummy_adapter')).to.have.members(['ib0', 'port0']);
  });
});
