// Tests when the `dependencies` option keeps a module loaded, using Debian's modules: when the module drives devices,
// and when it implements a type of network interface. Also tests the reports that list the same resources.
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

/**
 * Unloads `name` with its dependencies, under `prefix` if one is given, and returns the unloaded modules. Asserts that
 * a dry run lists the same modules.
 */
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
  itWith(`${USB_DISK} uas`, 'stays loaded if it has a disk, even an unmounted one', async () => {
    await loadUsbDisk('uas');
    expect(await sweep('uas')).to.eql(['uas']);
    expect(existsSync('/dev/sda')).to.equal(true);
  });

  itWith('mtdram ubi ubifs deflate zstd', 'stays loaded if it has a virtual disk with no parent', async () => {
    modprobe('mtdram', 'deflate', 'zstd');
    run('modprobe', 'ubi', 'mtd=0');
    await (await startHelper('/fixtures/cause', 'volume')).stop();
    shell('rmmod ubi; modprobe ubi mtd=0 block=0,0; modprobe ubifs');
    expect((await explainModule('ubi')).modules[0].disks).to.eql(['ubiblock0_0']);
    expect(await sweep('ubifs')).not.to.include('ubi');
    expect(existsSync('/sys/block/ubiblock0_0')).to.equal(true);
  });

  itWith('mtdram mtdblock mtd_blkdevs', 'is unloaded once the unload has removed its virtual disk', async () => {
    modprobe('mtdram', 'mtdblock');
    expect(await sweep('mtdblock')).to.eql(['mtdblock', 'mtd_blkdevs']);
  });

  // Linux 6.1 has no module that depends on xhci_pci.
  if (isModule('xhci_pci_renesas')) {
    itWith(`${USB_DISK} vfat nls_cp437 nls_ascii`, 'stays loaded if a disk far below it is mounted', async () => {
      await mountUsbDisk();
      modprobe('xhci_pci_renesas');
      expect(await sweep('xhci_pci_renesas')).to.eql(['xhci_pci_renesas']);
    });
  }

  itWith(`${KEYBOARD} wacom`, 'stays loaded if it drives a keyboard, in a container too', async () => {
    modprobe('xhci_pci', 'hid_generic', 'usbhid');
    await until(() => run('cat', '/proc/bus/input/devices').includes('USB Keyboard'));
    for (const prefix of [undefined, IN_CONTAINER]) {
      modprobe('wacom');
      expect(await sweep('wacom', prefix)).to.eql(['wacom']);
    }
  });

  if (!has('xhci_pci cdc_ether rndis_host')) return;
  describe('such as a USB network adapter', () => {
    beforeEach(async () => {
      modprobe('xhci_pci', 'cdc_ether', 'rndis_host');
      await until(() => existsSync('/sys/class/net/usb0'));
    });

    it('is unloaded if the interface is down', async () => {
      expect(await sweep('rndis_host')).to.include('cdc_ether');
    });

    it('stays loaded if the interface is up', async () => {
      ip('link set usb0 up');
      expect(await sweep('rndis_host')).to.eql(['rndis_host']);
    });

    it('stays loaded if the interface is in another network namespace', async () => {
      addNamespace();
      ip('link set usb0 netns other', '-n other link set usb0 up');
      expect(await sweep('rndis_host')).to.eql(['rndis_host']);
    });
  });
});

suite('a dependency that implements a type of network interface', () => {
  itWith(BRIDGE, 'is unloaded if no such interface or other namespace exists, even without /lib/modules', async () => {
    for (const prefix of [undefined, hiding('/lib/modules')]) {
      modprobe('br_netfilter');
      expect(await sweep('br_netfilter', prefix)).to.include('bridge');
    }
  });

  itWith(BRIDGE, "stays loaded in a container, which cannot see the host's interfaces", async () => {
    modprobe('br_netfilter');
    ip('link add docker0 up type bridge');
    expect(await sweep('br_netfilter', IN_CONTAINER)).to.eql(['br_netfilter']);
  });

  itWith(BRIDGE, 'stays loaded if there is another network namespace that has no process', async () => {
    modprobe('br_netfilter');
    addNamespace();
    ip('-n other link add br0 up type bridge');
    expect(await sweep('br_netfilter')).to.eql(['br_netfilter']);
  });

  itWith(BRIDGE, 'stays loaded if a process is in another network namespace', async () => {
    modprobe('br_netfilter');
    await startHelper('unshare', '-n', 'sh', '-ec', 'ip link add br0 up type bridge; echo ready; exec cat');
    expect(await sweep('br_netfilter', hiding('/lib/modules'))).to.eql(['br_netfilter']);
  });

  itWith('e1000 macvtap macvlan tap', 'stays loaded for a macvlan, whose type sysfs does not show', async () => {
    modprobe('e1000', 'macvtap');
    ip('link add mv0 link eth0 up type macvlan');
    expect(await sweep('macvtap')).to.have.members(['macvtap', 'tap']);
  });

  itWith('ip_gre vport_gre', 'stays loaded if a GRE tunnel is up, even without /lib/modules', async () => {
    modprobe('ip_gre', 'vport_gre');
    ip('link add gre1 up type gre remote 192.0.2.1');
    expect(await sweep('vport_gre', hiding('/lib/modules'))).not.to.include('ip_gre');
    expect(existsSync('/sys/class/net/gre1')).to.equal(true);
  });
});

suite('a dependency without devices or network interfaces', () => {
  itWith('vfat fat', 'is unloaded from inside a container too', async () => {
    modprobe('vfat');
    expect(await sweep('vfat', IN_CONTAINER)).to.eql(['vfat', 'fat']);
    expect(loaded()).to.eql([]);
  });
});

suite('the report of what an unload would remove', () => {
  itWith(`${USB_DISK} ${KEYBOARD}`, 'lists the disks and input devices below a controller', async () => {
    await loadUsbDisk('hid_generic', 'usbhid');
    await until(() => shell('cat /proc/bus/input/devices').match(/QEMU USB/g)?.length === 2);
    const [{ disks, inputDevices }] = (await explainModule('xhci_pci')).modules;
    expect(disks).to.eql(['sda']);
    expect(inputDevices.map(({ label }) => label)).to.have.members(['QEMU QEMU USB Keyboard', 'QEMU QEMU USB Tablet']);
    for (const flag of ['--why', '-n']) {
      expect((await command(flag, 'xhci_pci')).stdout).to.match(/removes these disks: sda\n.*input devices.*Keyboard/);
    }
  });

  itWith('veth', "sets hiddenInterfaces if some of a module's interfaces may not be visible", async () => {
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

  itWith('veth', 'shows whether an interface of unknown type is down, up or in another namespace', async () => {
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
