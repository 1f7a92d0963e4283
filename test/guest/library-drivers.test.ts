// Tests drivers that a library module registers on behalf of another module. sysfs lists such a driver under the
// library, although it is removed when the other module is unloaded.
import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { renamedCopy } from '../../scripts/in-guest/fixtures';
import { until } from '../support/common';
import { load, loadAs, modprobe, run, suite } from './support/kernel';
import { addNamespace, entryOf, ip, interfacesOf } from './support/network';
import { hiding, inNode, PIDS_ONLY } from './support/processes';
import { expectGone, expectRefused, expectShown } from './support/protect';

suite("a USB gadget's network interface", () => {
  beforeEach(async () => {
    modprobe('dummy_hcd', 'usb_f_ecm', 'g_ether');
    await until(() => existsSync('/sys/class/net/usb0'));
    ip('link set usb0 up');
  });

  const refusalBehind = (prefix) =>
    inNode(prefix, ({ unloadModule }) => unloadModule('g_ether', { protect: ['interfaces'] }).catch((error) => error));

  it('is listed under g_ether, protects g_ether while it is up, and is deleted when g_ether is unloaded', async () => {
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

  it('protects g_ether from another network namespace', async () => {
    addNamespace();
    ip('link set usb0 netns other');
    await expectRefused('g_ether', { hiddenInterfaces: true });
  });

  it('protects g_ether when /proc/modules, /sys/module/libcomposite or /sys/bus/gadget is hidden', async () => {
    for (const prefix of [PIDS_ONLY, hiding('/sys/module/libcomposite')]) {
      expect((await refusalBehind(prefix)).interfaces).to.eql(['usb0']);
    }
    expect((await refusalBehind(hiding('/sys/bus/gadget'))).message).to.include('cannot be read');
  });
});

suite('a driver that sysfs lists under a library module', () => {
  beforeEach(() => {
    load('dummy_adapter');
    ip('link set port0 up');
  });

  it("is attributed to the library's holder that it is named after", async () => {
    run('insmod', renamedCopy('made_up_card', 'dummy_adapter_holder'));
    await expectRefused('made_up_card', { interfaces: ['port0'] });
  });

  it('keeps the library from being unloaded as a dependency if the driver outlives that holder', async () => {
    run('insmod', renamedCopy('made_up_card', 'dummy_adapter_holder'));
    expect((await unloadModule('made_up_card', { dependencies: true })).unloaded).to.eql(['made_up_card']);
  });

  it('is not attributed to a holder with another name, or to a module with its name that is not a holder', async () => {
    load('dummy_adapter_holder');
    loadAs('made_up_card');
    for (const name of ['dummy_adapter_holder', 'made_up_card']) {
      expect(await entryOf(name)).to.deep.include({ devices: [], interfaces: [] });
    }
    expect(await interfacesOf('dummy_adapter')).to.have.members(['ib0', 'port0']);
  });
});
