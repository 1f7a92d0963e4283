// The links that are shown to go with a module, held against those that do go.
import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule, unloadModule } from 'linux-delete-module';
import { renamedCopy } from '../../scripts/in-guest/fixtures';
import { failureOf } from '../support/common';
import { isModule } from './support/drivers';
import { load, loadAs, modprobe, run, suite } from './support/kernel';
import { addNamespace, ip } from './support/network';
import { command } from './support/processes';

const entryOf = async (name) => (await explainModule(name)).modules[0];
const linksOf = async (name) => (await entryOf(name)).interfaces.map((link) => link.name);

/** The module shows these links, and its unload takes them and no other. */
async function expectToTake(module, links) {
  expect(await linksOf(module)).to.have.members(links);
  const before = readdirSync('/sys/class/net');
  await unloadModule(module, { wait: 60000 });
  const after = [...readdirSync('/sys/class/net'), 'bonding_masters'];
  expect(before.filter((name) => !after.includes(name))).to.have.members(links);
}

suite('a link above a card', () => {
  beforeEach(() => modprobe('e1000'));

  for (const [module, kind] of [
    ['8021q', 'link eth0 type vlan id 5'],
    ['vxlan', 'type vxlan id 1 dstport 4789 dev eth0'],
    ...['macvlan', 'macvtap', 'ipvlan', 'ipvtap', 'macsec'].map((name) => [name, `link eth0 type ${name}`]),
  ]) {
    it(`goes with it, if it is ${module}'s`, () => {
      modprobe(module, 'gcm');
      ip(`link add u0 ${kind}`);
      return expectToTake('e1000', ['eth0', 'u0']);
    });
  }

  for (const [module, kind] of [
    ['bridge', 'bridge'],
    ['bonding', 'bond'],
    ['team_mode_roundrobin', 'team'],
    ['batman_adv', 'batadv'],
  ]) {
    it(`stays, with its VLAN, if it is a master of ${module}`, () => {
      modprobe(module, '8021q');
      ip(`link add u0 type ${kind}`, 'link set eth0 master u0', 'link add u0.5 link u0 type vlan id 5');
      return expectToTake('e1000', ['eth0']);
    });
  }

  it('stays if it is a tunnel that is bound to it', () => {
    modprobe('ip_gre');
    ip('link add u0 type gre remote 192.0.2.1 dev eth0');
    return expectToTake('e1000', ['eth0']);
  });

  // Debian's 6.1 does not have it.
  if (isModule('hsr')) {
    it('goes with the last of its two cards, if it is HSR', async () => {
      modprobe('virtio_net', 'hsr');
      ip('link add u0 type hsr slave1 eth0 slave2 eth1');
      await expectToTake('e1000', ['eth0']);
      await expectToTake('virtio_net', ['eth1', 'u0']);
    });
  }

  it('protects it while that alone is up', async () => {
    modprobe('macvlan');
    ip('link set eth0 up', 'link add u0 link eth0 up type macvlan', 'link set eth0 down');
    const error = await failureOf(unloadModule('e1000', { protect: ['interfaces'] }));
    expect(error).to.deep.include({ module: 'e1000', interfaces: ['u0'] });
  });

  it('is not seen in another namespace, as the manual says', async () => {
    modprobe('macvlan');
    addNamespace();
    ip('link add u0 link eth0 netns other type macvlan');
    expect(await linksOf('e1000')).to.eql(['eth0']);
  });
});

suite('a link above a virtual one', () => {
  it('goes with it, to any depth, in --why too', async () => {
    run('modprobe', 'bonding', 'max_bonds=0');
    modprobe('8021q', 'macvlan');
    ip('link add b0 type bond', 'link add b0.100 link b0 type vlan id 100', 'link add mv0 link b0.100 type macvlan');
    expect((await command('--why', 'bonding')).stdout.split('\n').slice(1)).to.eql([
      '  - takes interfaces with it: b0 (down), b0.100 (down), mv0 (down)',
      '',
    ]);
    await expectToTake('bonding', ['b0', 'b0.100', 'mv0']);
  });

  it('may go with one of unknown kind', async () => {
    run('modprobe', 'dummy', 'numdummies=0');
    modprobe('8021q');
    ip('link add d0 type dummy', 'link add d0.5 link d0 type vlan id 5');
    const { interfaces, possibleInterfaces } = await entryOf('dummy');
    expect([interfaces, possibleInterfaces.map(({ name }) => name)]).to.eql([[], ['d0', 'd0.5']]);
  });
});

// The guest has none of these cards. A dummy takes the driver's name, and puts its ports where that driver does.
suite("an interface below another module's device", () => {
  it("is ib_ipoib's if it has InfiniBand's type", async () => {
    load('dummy_adapter');
    modprobe('ib_ipoib');
    ip('link set ib0 up', 'link set port0 up');
    expect(await linksOf('ib_ipoib')).to.eql(['ib0']);
    expect((await failureOf(unloadModule('ib_ipoib', { protect: ['interfaces'] }))).interfaces).to.eql(['ib0']);
    ip('link set ib0 down');
    expect((await unloadModule('ib_ipoib', { protect: ['interfaces'] })).unloaded).to.eql(['ib_ipoib']);
  });

  for (const [driver, lodgers] of Object.entries({
    iwlwifi: { iwlmvm: 'ib0 port0', iwldvm: 'ib0 port0', iwlmld: 'ib0 port0' },
    brcmfmac: { brcmfmac_wcc: 'ib0 port0' },
    mlx4_core: { mlx4_en: 'port0', mlx4_ib: 'ib0' },
    mlx5_core: { mlx5_ib: 'ib0' },
  })) {
    it(`goes with ${Object.keys(lodgers).join(' or ')} if it is below ${driver}'s`, async () => {
      modprobe('e1000');
      run('insmod', renamedCopy(driver, 'dummy_adapter'));
      loadAs(...Object.keys(lodgers));
      for (const [name, links] of Object.entries(lodgers)) expect((await linksOf(name)).join(' ')).to.equal(links);
      addNamespace();
      ip('link set port0 netns other');
      for (const name of Object.keys(lodgers)) expect(await entryOf(name)).to.include({ hiddenInterfaces: true });
    });
  }
});
