import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule, getModule, unloadModule, unloadModules } from 'linux-delete-module';
import { until } from '../support/common';
import { hold, load, loaded, modprobe, run, suite } from './support/kernel';
import { ip } from './support/network';
import { command, declaringLinkOf, hiding, inNode } from './support/processes';

const nicName = () => realpathSync('/sys/class/net/eth0/device').split('/').pop();

async function resourcesOf(name) {
  const [{ devices, interfaces }] = (await explainModule(name)).modules;
  return { devices, interfaces };
}

suite("explainModule's list of what an unload removes", () => {
  it("has a network adapter's device and its interface, whether that is up or down", async () => {
    modprobe('e1000');
    expect(await resourcesOf('e1000')).to.eql({ devices: [nicName()], interfaces: [{ name: 'eth0', up: false }] });
    ip('link set eth0 up');
    expect((await command('--why', 'e1000')).stdout.split('\n')).to.eql([
      'e1000: no holders and no references',
      `  - it drives these devices: ${nicName()}`,
      '  - unloading it deletes these network interfaces: eth0 (up)',
      '',
    ]);
    expect((await command('-n', 'e1000')).stdout).to.match(/^would unload e1000\n.*0000:00:\w\w\.0\n.*eth0 \(up\)\n$/);
  });

  it("has a virtio network adapter's interface, under the bus driver too", async () => {
    modprobe('virtio_net');
    const interfaces = [{ name: 'eth0', up: false }];
    expect(await resourcesOf('virtio_net')).to.eql({ devices: [nicName()], interfaces });
    // Debian's 6.12 kernel has virtio_pci built in.
    if (getModule('virtio_pci')) expect(await resourcesOf('virtio_pci')).to.deep.include({ interfaces });
  });

  it('has each virtual network interface whose type sysfs shows', async () => {
    run('modprobe', 'bonding', 'max_bonds=0');
    modprobe('bridge', '8021q', 'vxlan', 'wireguard');
    const links = { bridge: 'br0 br0.5', bonding: 'bond0', '8021q': 'br0.5', vxlan: 'vx0', wireguard: 'wg0' };
    ip('link add br0 type bridge', 'link add bond0 type bond', 'link add br0.5 link br0 type vlan id 5');
    ip('link add vx0 type vxlan id 1 dstport 4789', 'link add wg0 type wireguard', 'link set wg0 up');
    for (const [module, names] of Object.entries(links)) {
      const interfaces = names.split(' ').map((name) => ({ name, up: name === 'wg0' }));
      expect(await resourcesOf(module)).to.eql({ devices: [], interfaces });
    }
  });
});

suite('a dependency that has a network interface', () => {
  beforeEach(() => {
    modprobe('br_netfilter');
    ip('link add br0 type bridge', 'link set br0 up');
  });

  it('stays loaded while the interface is up, in a dry run too', async () => {
    const expected = { unloaded: ['br_netfilter'], missing: [] };
    expect(await unloadModule('br_netfilter', { dependencies: true, dryRun: true })).to.eql(expected);
    expect(await unloadModule('br_netfilter', { dependencies: true })).to.eql(expected);
    expect(existsSync('/sys/class/net/br0')).to.equal(true);
  });

  it('stays loaded when /sys is hidden', async () => {
    const { unloaded } = await inNode(hiding('/sys'), (library) =>
      library.unloadModule('br_netfilter', { dependencies: true, allowDiskLoss: true }),
    );
    expect(unloaded).to.eql(['br_netfilter']);
  });

  for (const [first, later] of [
    ['up', 'down'],
    ['down', 'up'],
  ]) {
    it(`stays loaded if the interface is ${first} when the unload begins and ${later} afterwards`, async () => {
      ip(`link set br0 ${first}`);
      const onProgress = ({ type }) => type === 'unloaded' && ip(`link set br0 ${later}`);
      const { unloaded } = await unloadModule('br_netfilter', { dependencies: true, onProgress });
      expect(unloaded).to.eql(['br_netfilter']);
    });
  }

  it('is unloaded if the interface is down the whole time', async () => {
    ip('link set br0 down');
    await unloadModule('br_netfilter', { dependencies: true });
    expect(loaded()).to.eql([]);
  });

  it('is unloaded despite the interface if it is also a requested module', async () => {
    await unloadModules(['br_netfilter', 'bridge'], { dependencies: true });
    expect(loaded()).to.eql([]);
  });

  it('is unloaded despite the interface if it is a holder of the requested module', async () => {
    expect((await unloadModule('stp', { holders: true })).unloaded).to.eql(['br_netfilter', 'bridge', 'stp']);
  });
});

suite('a dry run', () => {
  for (const [member, modules, top, kept] of [
    ['dummy0', ['dummy', 'macvtap'], 'macvtap', 'macvlan'],
    ['usb0', ['xhci_pci', 'cdc_ether', 'rndis_host'], 'rndis_host', 'cdc_ether'],
  ]) {
    it(`predicts that ${kept} stays loaded, although unloading bonding brings ${member} down`, async () => {
      run('modprobe', 'bonding', 'max_bonds=0');
      modprobe(...modules);
      if (member === 'dummy0' && !existsSync('/sys/class/net/dummy0')) ip('link add dummy0 type dummy');
      await until(() => existsSync(`/sys/class/net/${member}`));
      ip('link add bond0 type bond', `link set ${member} master bond0`);
      const dry = await unloadModules(['bonding', top], { dependencies: true, dryRun: true });
      const { unloaded } = await unloadModules(['bonding', top], { dependencies: true });
      expect(run('ip', 'link', 'show', 'up')).not.to.include(member);
      expect(unloaded).to.eql(dry.unloaded).and.not.include(kept);
    });
  }

  it('predicts that a dependency stays loaded if an interface may be its own, even one that the unload deletes', async () => {
    modprobe('dummy');
    load('dummy_base', 'dummy_grabber');
    ip('link add d0 up type dummy');
    const [dry, real] = await inNode(declaringLinkOf('dummy_base'), async ({ unloadModules }) => [
      await unloadModules(['dummy', 'dummy_grabber'], { dependencies: true, dryRun: true }),
      await unloadModules(['dummy', 'dummy_grabber'], { dependencies: true }),
    ]);
    expect(real)
      .to.eql({ unloaded: ['dummy', 'dummy_grabber'], missing: [] })
      .and.eql(dry);
  });

  it('lists a module that is in use in mayStop if it is requested, and in mayUnload if it is a dependency', async () => {
    modprobe('ppp_async');
    await hold('open', '/dev/ppp');
    expect(await unloadModule('ppp_generic', { holders: true, dryRun: true })).to.eql({
      unloaded: ['ppp_async', 'ppp_generic'],
      missing: [],
      mayStop: ['ppp_generic'],
    });
    expect(await unloadModule('ppp_async', { dependencies: true, dryRun: true })).to.eql({
      unloaded: ['ppp_async'],
      missing: [],
      mayUnload: ['ppp_generic', 'slhc'],
    });
  });

  it('says that a dependency may be unloaded if its holder has extra references to it', async () => {
    modprobe('ip_vs_rr');
    const { stdout } = await command('-n', '--dependencies', 'ip_vs_rr');
    expect(stdout).to.match(/^would unload ip_vs_rr\nmay unload ip_vs\n/);
    const { unloaded, mayUnload } = JSON.parse((await command('-n', '--json', '--dependencies', 'ip_vs_rr')).stdout);
    const real = await unloadModule('ip_vs_rr', { dependencies: true });
    expect(real).to.have.keys('unloaded', 'missing');
    expect(real.unloaded).to.have.members([...unloaded, ...mayUnload]);
  });
});

suite('a display', () => {
  for (const driver of ['bochs', 'virtio_gpu']) {
    it(`is listed for ${driver} by explainModule, --why and -n, and is removed with it`, async () => {
      modprobe('e1000', driver);
      expect((await explainModule(driver)).modules[0].displays).to.eql(['fb0']);
      expect((await explainModule('e1000')).modules[0]).not.to.have.property('displays');
      for (const flag of ['--why', '-n']) {
        expect((await command(flag, driver)).stdout).to.include('  - unloading it removes these displays: fb0\n');
      }
      await unloadModule(driver);
      expect(existsSync('/sys/class/graphics/fb0')).to.equal(false);
    });
  }

  it('is listed by the name of its card if it has no framebuffer, unless no monitor can be connected', async () => {
    run('modprobe', 'drm_kms_helper', 'fbdev_emulation=0');
    modprobe('bochs', 'vgem');
    expect((await explainModule('bochs')).modules[0].displays).to.eql(['card0']);
    expect((await explainModule('vgem')).modules[0]).not.to.have.property('displays');
  });

  it('keeps its driver from being unloaded as a dependency', async () => {
    load('dummy_screen', 'dummy_screen_holder');
    expect(getModule('dummy_screen').refCount).to.equal(1);
    for (const dryRun of [true, false]) {
      const result = await unloadModule('dummy_screen_holder', { dependencies: true, dryRun });
      expect(result).to.eql({ unloaded: ['dummy_screen_holder'], missing: [] });
    }
  });
});

suite("a firewall's default policy", () => {
  it('survives an unload with dependencies, and is lost if nf_tables itself is named', async () => {
    const passes = () => spawnSync('/busybox/ping', ['-c1', '-W1', '127.0.0.1']).status === 0;
    modprobe('nft_limit');
    run('nft', 'add table ip t; add chain ip t input { type filter hook input priority 0; policy drop; }');
    expect(passes()).to.equal(false);
    expect((await command('-n', '--dependencies', 'nft_limit')).stdout).to.equal('would unload nft_limit\n');
    expect((await command('-v', '--dependencies', 'nft_limit')).stdout).to.equal('unloaded nft_limit\n');
    expect(passes()).to.equal(false);
    await unloadModule('nf_tables', { wait: 60000 });
    expect(passes()).to.equal(true);
  });

  it('is lost if the module of its legacy table is named, which leaves the core loaded', async () => {
    modprobe('iptable_filter');
    run('iptables-legacy', '-P', 'FORWARD', 'DROP');
    expect((await unloadModule('iptable_filter', { dependencies: true })).unloaded).to.eql(['iptable_filter']);
    modprobe('iptable_filter');
    expect(run('iptables-legacy', '-S')).to.include('-P FORWARD ACCEPT');
  });
});
