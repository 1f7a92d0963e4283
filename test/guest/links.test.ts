// The links that are shown to go with a module, held against those that do go.
import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { failureOf } from '../support/common';
import { isModule, optionalDrivers } from './support/drivers';
import { modprobe, run, suite } from './support/kernel';
import { addNamespace, entryOf, ip, linksOf } from './support/network';
import { command } from './support/processes';

const { itWith, suiteWith } = optionalDrivers('links');

/** The module shows these links, and its unload takes them and no other. */
async function expectToTake(module, links) {
  expect(await linksOf(module)).to.have.members(links);
  const before = readdirSync('/sys/class/net');
  await unloadModule(module, { wait: 60000 });
  const after = [...readdirSync('/sys/class/net'), 'bonding_masters'];
  expect(before.filter((name) => !after.includes(name))).to.have.members(links);
}

suiteWith('e1000', 'a link above a card', () => {
  beforeEach(() => modprobe('e1000'));

  for (const [module, kind] of [
    ['8021q', 'link eth0 type vlan id 5'],
    ['vxlan', 'type vxlan id 1 dstport 4789 dev eth0'],
    ...['macvlan', 'macvtap', 'ipvlan', 'ipvtap', 'macsec'].map((name) => [name, `link eth0 type ${name}`]),
  ]) {
    itWith(module, `goes with it, if it is ${module}'s`, () => {
      modprobe(module, ...['gcm'].filter(isModule));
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
    itWith(`${module} 8021q`, `stays, with its VLAN, if it is a master of ${module}`, () => {
      modprobe(module, '8021q');
      ip(`link add u0 type ${kind}`, 'link set eth0 master u0', 'link add u0.5 link u0 type vlan id 5');
      return expectToTake('e1000', ['eth0']);
    });
  }

  itWith('ip_gre', 'stays if it is a tunnel that is bound to it', () => {
    modprobe('ip_gre');
    ip('link add u0 type gre remote 192.0.2.1 dev eth0');
    return expectToTake('e1000', ['eth0']);
  });

  // Debian's 6.1 does not have it.
  if (isModule('hsr')) {
    itWith('virtio_net', 'goes with the last of its two cards, if it is HSR', async () => {
      modprobe('virtio_net', 'hsr');
      ip('link add u0 type hsr slave1 eth0 slave2 eth1');
      await expectToTake('e1000', ['eth0']);
      await expectToTake('virtio_net', ['eth1', 'u0']);
    });
  }

  itWith('macvlan', 'protects it while that alone is up', async () => {
    modprobe('macvlan');
    ip('link set eth0 up', 'link add u0 link eth0 up type macvlan', 'link set eth0 down');
    const error = await failureOf(unloadModule('e1000', { protect: ['interfaces'] }));
    expect(error).to.deep.include({ module: 'e1000', interfaces: ['u0'] });
  });

  itWith('macvlan', 'is not seen in another namespace, as the manual says', async () => {
    modprobe('macvlan');
    addNamespace();
    ip('link add u0 link eth0 netns other type macvlan');
    expect(await linksOf('e1000')).to.eql(['eth0']);
    expect(await entryOf('e1000')).not.to.have.property('hiddenInterfaces');
  });

  itWith(
    'macvlan',
    'gets a warning from -n and --why if it may be in another namespace, even if eth0 is down',
    async () => {
      const WARNING = /^ {2}- any interface in another network namespace .* would be deleted too$/m;
      const outputs = async () => [(await command('-n', 'e1000')).stdout, (await command('--why', 'e1000')).stdout];
      modprobe('macvlan');
      for (const output of await outputs()) expect(output).to.include('eth0').and.not.match(WARNING);
      addNamespace();
      ip('link add u0 link eth0 netns other type macvlan', '-n other link set u0 up');
      for (const state of ['up', 'down']) {
        ip(`link set eth0 ${state}`);
        for (const output of await outputs()) expect(output).to.match(WARNING);
      }
    },
  );
});

suite('a link above a virtual one', () => {
  itWith('bonding 8021q macvlan', 'goes with it, to any depth, in --why too', async () => {
    run('modprobe', 'bonding', 'max_bonds=0');
    modprobe('8021q', 'macvlan');
    ip('link add b0 type bond', 'link add b0.100 link b0 type vlan id 100', 'link add mv0 link b0.100 type macvlan');
    expect((await command('--why', 'bonding')).stdout.split('\n').slice(1)).to.eql([
      '  - unloading it deletes these network interfaces: b0 (down), b0.100 (down), mv0 (down)',
      '',
    ]);
    await expectToTake('bonding', ['b0', 'b0.100', 'mv0']);
  });

  itWith('dummy 8021q', 'may go with one of unknown kind', async () => {
    run('modprobe', 'dummy', 'numdummies=0');
    modprobe('8021q');
    ip('link add d0 type dummy', 'link add d0.5 link d0 type vlan id 5');
    const { interfaces, possibleInterfaces } = await entryOf('dummy');
    expect([interfaces, possibleInterfaces.map(({ name }) => name)]).to.eql([[], ['d0', 'd0.5']]);
  });
});
