// The two rules of `dependencies`, on Debian's modules, and the reports that share their reader.
import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule, unloadModule } from 'linux-delete-module';
import { until } from '../support/common';
import { mountUsbDisk } from './support/disks';
import { isModule, optionalDrivers } from './support/drivers';
import { loaded, modprobe, run, shell, startHelper, suite, untilDisk } from './support/kernel';
import { addNamespace, ip } from './support/network';
import { command, hiding, IN_CONTAINER, inNode } from './support/processes';
import { expectShown } from './support/protect';

const { has, itWith } = optionalDrivers('dependencies');
const USB_DISK = 'sd_mod xhci_pci usb_storage';
const KEYBOARD = 'xhci_pci hid_generic usbhid';
const BRIDGE = 'br_netfilter bridge';

/** What goes with `name`, behind `prefix` if there is one. A dry run must say the same. */
async function sweep(name, prefix) {
  const both = async ({ unloadModule }, name) => [
    await unloadModule(name, { dependencies: true, dryRun: true }),
    await unloadModule(name, { dependencies: true }),
  ];
  const [dry, real] = await (prefix ? inNode(prefix, both, name) : both({ unloadModule }, name));
  expect([...dry.unloaded, ...(dry.mayUnload ?? [])]).to.have.members(real.unloaded);
  return real.unloaded;
}

async function loadUsbDisk(...more) {
  modprobe('sd_mod', 'xhci_pci', 'usb_storage', ...more);
  await untilDisk();
}

suite('a dependency that drives devices', () => {
  itWith(`${USB_DISK} uas`, 'stays for a disk that is not mounted', async () => {
    await loadUsbDisk('uas');
    expect(await sweep('uas')).to.eql(['uas']);
    expect(existsSync('/dev/sda')).to.equal(true);
  });

  itWith('mtdram ubi ubifs deflate zstd', 'stays for a virtual disk, which lies below none of them', async () => {
    modprobe('mtdram', 'deflate', 'zstd');
    run('modprobe', 'ubi', 'mtd=0');
    await (await startHelper('/fixtures/cause', 'volume')).stop();
    shell('rmmod ubi; modprobe ubi mtd=0 block=0,0; modprobe ubifs');
    expect((await explainModule('ubi')).modules[0].disks).to.eql(['ubiblock0_0']);
    expect(await sweep('ubifs')).not.to.include('ubi');
    expect(existsSync('/sys/block/ubiblock0_0')).to.equal(true);
  });

  itWith('mtdram mtdblock mtd_blkdevs', 'goes once the unload has taken such a disk away', async () => {
    modprobe('mtdram', 'mtdblock');
    expect(await sweep('mtdblock')).to.eql(['mtdblock', 'mtd_blkdevs']);
  });

  // Linux 6.1 has no module that depends on xhci_pci.
  if (isModule('xhci_pci_renesas')) {
    itWith(`${USB_DISK} vfat nls_cp437 nls_ascii`, 'stays for a mounted disk far below it', async () => {
      await mountUsbDisk();
      modprobe('xhci_pci_renesas');
      expect(await sweep('xhci_pci_renesas')).to.eql(['xhci_pci_renesas']);
    });
  }

  itWith(`${KEYBOARD} wacom`, 'stays for a keyboard, in a container too', async () => {
    modprobe('xhci_pci', 'hid_generic', 'usbhid');
    await until(() => run('cat', '/proc/bus/input/devices').includes('USB Keyboard'));
    for (const prefix of [undefined, IN_CONTAINER]) {
      modprobe('wacom');
      expect(await sweep('wacom', prefix)).to.eql(['wacom']);
    }
  });

  if (!has('xhci_pci cdc_ether rndis_host')) return;
  describe('with a USB NIC', () => {
    beforeEach(async () => {
      modprobe('xhci_pci', 'cdc_ether', 'rndis_host');
      await until(() => existsSync('/sys/class/net/usb0'));
    });

    it('goes if the interface is down', async () => {
      expect(await sweep('rndis_host')).to.include('cdc_ether');
    });

    it('stays if it is up', async () => {
      ip('link set usb0 up');
      expect(await sweep('rndis_host')).to.eql(['rndis_host']);
    });

    it('stays if it is in another namespace', async () => {
      addNamespace();
      ip('link set usb0 netns other', '-n other link set usb0 up');
      expect(await sweep('rndis_host')).to.eql(['rndis_host']);
    });
  });
});

suite('a dependency that provides a kind of link', () => {
  itWith(BRIDGE, 'goes where there is no such link and no other namespace, without /lib/modules too', async () => {
    for (const prefix of [undefined, hiding('/lib/modules')]) {
      modprobe('br_netfilter');
      expect(await sweep('br_netfilter', prefix)).to.include('bridge');
    }
  });

  itWith(BRIDGE, "stays in a container, which cannot see the host's links", async () => {
    modprobe('br_netfilter');
    ip('link add docker0 up type bridge');
    expect(await sweep('br_netfilter', IN_CONTAINER)).to.eql(['br_netfilter']);
  });

  itWith(BRIDGE, 'stays for a namespace without a process', async () => {
    modprobe('br_netfilter');
    addNamespace();
    ip('-n other link add br0 up type bridge');
    expect(await sweep('br_netfilter')).to.eql(['br_netfilter']);
  });

  itWith(BRIDGE, 'stays for the namespace of a process', async () => {
    modprobe('br_netfilter');
    await startHelper('unshare', '-n', 'sh', '-ec', 'ip link add br0 up type bridge; echo ready; exec cat');
    expect(await sweep('br_netfilter', hiding('/lib/modules'))).to.eql(['br_netfilter']);
  });

  itWith('e1000 macvtap macvlan tap', 'stays for a macvlan link, whose kind sysfs does not show', async () => {
    modprobe('e1000', 'macvtap');
    ip('link add mv0 link eth0 up type macvlan');
    expect(await sweep('macvtap')).to.have.members(['macvtap', 'tap']);
  });

  itWith('ip_gre vport_gre', 'stays for a GRE tunnel, without /lib/modules too', async () => {
    modprobe('ip_gre', 'vport_gre');
    ip('link add gre1 up type gre remote 192.0.2.1');
    expect(await sweep('vport_gre', hiding('/lib/modules'))).not.to.include('ip_gre');
    expect(existsSync('/sys/class/net/gre1')).to.equal(true);
  });
});

suite('any other dependency', () => {
  itWith('vfat fat', 'goes from a container too', async () => {
    modprobe('vfat');
    expect(await sweep('vfat', IN_CONTAINER)).to.eql(['vfat', 'fat']);
    expect(loaded()).to.eql([]);
  });
});

suite('what would go', () => {
  itWith(`${USB_DISK} ${KEYBOARD}`, 'has the disks and input devices below a controller', async () => {
    await loadUsbDisk('hid_generic', 'usbhid');
    await until(() => shell('cat /proc/bus/input/devices').match(/QEMU USB/g)?.length === 2);
    const [{ disks, inputDevices }] = (await explainModule('xhci_pci')).modules;
    expect(disks).to.eql(['sda']);
    expect(inputDevices.map(({ label }) => label)).to.have.members(['QEMU QEMU USB Keyboard', 'QEMU QEMU USB Tablet']);
    for (const flag of ['--why', '-n']) {
      expect((await command(flag, 'xhci_pci')).stdout).to.match(/removes these disks: sda\n.*input devices.*Keyboard/);
    }
  });

  itWith('veth', 'has a mark for a provider whose links cannot all be seen', async () => {
    modprobe('veth');
    expect((await explainModule('veth')).modules[0]).not.to.have.any.keys('hiddenInterfaces', 'disks', 'inputDevices');
    const { modules } = await inNode(hiding('/sys'), (library) => library.explainModule('veth'));
    expect(modules[0]).to.include({ hiddenInterfaces: true });
    addNamespace();
    expect((await explainModule('veth')).modules[0]).to.include({ hiddenInterfaces: true });
    expect((await command('--why', 'veth')).stdout).to.include(
      'might delete network interfaces that this process cannot see',
    );
  });

  itWith('veth', 'tells a link of unknown kind that is down from one that is up, or out of sight', async () => {
    async function expectPossible(possibleInterfaces, line) {
      const [module] = (await explainModule('veth')).modules;
      expect(module).to.deep.include({ interfaces: [], hiddenInterfaces: true });
      expect(module.possibleInterfaces).to.eql(possibleInterfaces);
      await expectShown('veth', `  - unloading it might delete ${line}`);
    }
    const links = (up) => [
      { name: 'v0', up: false },
      { name: 'v1', up },
    ];
    modprobe('veth');
    ip('link add name v0 type veth peer name v1');
    await expectPossible(links(false), 'these network interfaces, whose driver is unknown: v0 (down), v1 (down)');
    ip('link set v1 up');
    await expectPossible(links(true), 'these network interfaces, whose driver is unknown: v1 (up), v0 (down)');
    addNamespace();
    ip('link set v1 netns other');
    await expectPossible(
      undefined,
      'network interfaces that this process cannot see, such as those in other network namespaces',
    );
  });
});
