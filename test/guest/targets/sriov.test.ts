// Tests a network adapter with SR-IOV virtual functions. In sysfs, the virtual functions are siblings of the adapter
// rather than its children, and they have their own driver.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { until } from '../../support/common';
import { load, loaded, modprobe, suite } from '../support/kernel';
import { addNamespace, entryOf, ip, interfacesOf } from '../support/network';
import { command } from '../support/processes';
import { expectGone, expectRefused, expectShown } from '../support/protect';

const links = () => readdirSync('/sys/class/net').filter((name) => name !== 'lo');

suite('the driver of a network adapter with two virtual functions', () => {
  beforeEach(async () => {
    modprobe('igb', 'igbvf');
    ip('link set eth0 up');
    writeFileSync('/sys/class/net/eth0/device/sriov_numvfs', '2');
    await until(() => links().length === 3);
    ip('link set eth1 up');
  });

  it("has the virtual functions' interfaces listed by --why and -n, and unloading it deletes them", async () => {
    await expectShown(
      'igb',
      '  - it drives these devices: 0000:01:00.0',
      '  - unloading it deletes these network interfaces: eth0 (up), eth1 (up), eth2 (down)',
    );
    await unloadModule('igb');
    expect(links()).to.eql([]);
  });

  it("is protected by a virtual function's interface, even while its own interface is down", async () => {
    await expectRefused('igb', { interfaces: ['eth0', 'eth1'] });
    ip('link set eth0 down');
    await expectRefused('igb', { interfaces: ['eth1'] });
    ip('link set eth1 down');
    await expectGone('igb');
  });

  it("is protected by an interface that is stacked on a virtual function's interface", async () => {
    modprobe('macvlan');
    ip('link add mv0 link eth1 up type macvlan', 'link set eth1 down', 'link set eth0 down');
    await expectRefused('igb', { interfaces: ['mv0'] });
  });

  it("is protected by a virtual function's interface in another namespace", async () => {
    addNamespace();
    ip('link set eth1 netns other', '-n other link set eth1 up', 'link set eth0 down');
    await expectRefused('igb', { hiddenInterfaces: true });
    expect(await entryOf('igb')).to.include({ hiddenInterfaces: true });
    expect((await command('-n', 'igb')).stdout).to.include('interfaces that this process cannot see');
  });

  it('keeps its own interface when igbvf is unloaded, and that interface does not protect igbvf', async () => {
    expect(await interfacesOf('igbvf')).to.eql(['eth1', 'eth2']);
    await expectRefused('igbvf', { interfaces: ['eth1'] });
    ip('link set eth1 down');
    await expectGone('igbvf');
    expect([links(), await interfacesOf('igb')]).to.eql([['eth0'], ['eth0']]);
  });
});

suite('a dependency that drives an adapter with a virtual function, and has no interface of its own,', () => {
  async function expectSwept(unloaded) {
    load('dummy_sriov_holder');
    for (const dryRun of [true, false]) {
      expect(await unloadModule('dummy_sriov_holder', { dependencies: true, dryRun })).to.eql({
        unloaded,
        missing: [],
      });
    }
  }

  it("stays loaded if the virtual function's interface is up or in another namespace", async () => {
    modprobe('igbvf');
    load('dummy_sriov');
    await until(() => existsSync('/sys/class/net/eth0'));
    ip('link set eth0 up');
    await expectSwept(['dummy_sriov_holder']);
    addNamespace();
    ip('link set eth0 netns other');
    await expectSwept(['dummy_sriov_holder']);
    expect(loaded()).to.include('dummy_sriov');
  });

  it('is unloaded if the virtual function has no driver', () => {
    load('dummy_sriov');
    return expectSwept(['dummy_sriov_holder', 'dummy_sriov']);
  });
});
