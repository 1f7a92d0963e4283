// Compares the network interfaces that explainModule lists for a module with those that unloading it really deletes.
// The tests cover interfaces that are stacked on another interface, such as a VLAN on eth0.
import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { failureOf } from '../support/common';
import { isModule, optionalDrivers } from './support/drivers';
import { modprobe, run, suite } from './support/kernel';
import { addNamespace, entryOf, ip, interfacesOf } from './support/network';
import { command } from './support/processes';

const { itWith, suiteWith } = optionalDrivers('links');

/** Asserts that explainModule lists exactly these interfaces, and that unloading the module deletes exactly these. */
async function expectToTake(module, links) {
  expect(await interfacesOf(module)).to.have.members(links);
  const before = readdirSync('/sys/class/net');
  await unloadModule(module, { wait: 60000 });
  const after = [...readdirSync('/sys/class/net'), 'bonding_masters'];
  expect(before.filter((name) => !after.includes(name))).to.have.members(links);
}

suiteWith('e1000', 'an interface that is stacked on a network adapter', () => {
  beforeEach(() => modprobe('e1000'));

  for (const [module, kind] of [
    ['8021q', 'link eth0 type vlan id 5'],
    ['vxlan', 'type vxlan id 1 dstport 4789 dev eth0'],
    ...['macvlan', 'macvtap', 'ipvlan', 'ipvtap', 'macsec'].map((name) => [name, `link eth0 type ${name}`]),
  ]) {
    itWith(module, `is deleted with the adapter if it belongs to ${module}`, () => {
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
    itWith(`${module} 8021q`, `remains, with its VLAN, if it is the adapter's ${kind} master`, () => {
      modprobe(module, '8021q');
      ip(`link add u0 type ${kind}`, 'link set eth0 master u0', 'link add u0.5 link u0 type vlan id 5');
      return expectToTake('e1000', ['eth0']);
    });
  }

  itWith('ip_gre', 'remains if it is a GRE tunnel that is bound to the adapter', () => {
    modprobe('ip_gre');
    ip('link add u0 type gre remote 192.0.2.1 dev eth0');
    return expectToTake('e1000', ['eth0']);
  });

  // Debian's 6.1 kernel does not have hsr.
  if (isModule('hsr')) {
    itWith('virtio_net', 'is deleted only with the last of its two adapters if it is an HSR interface', async () => {
      modprobe('virtio_net', 'hsr');
      ip('link add u0 type hsr slave1 eth0 slave2 eth1');
      await expectToTake('e1000', ['eth0']);
      await expectToTake('virtio_net', ['eth1', 'u0']);
    });
  }

  itWith('macvlan', "protects the adapter's driver while it is up, even if the adapter is down", async () => {
    modprobe('macvlan');
    ip('link set eth0 up', 'link add u0 link eth0 up type macvlan', 'link set eth0 down');
    const error = await failureOf(unloadModule('e1000', { protect: ['interfaces'] }));
    expect(error).to.deep.include({ module: 'e1000', interfaces: ['u0'] });
  });

  itWith(
    'macvlan',
    'is not listed if it is in another network namespace, but hiddenStackedInterfaces is set',
    async () => {
      modprobe('macvlan');
      expect(await entryOf('e1000')).not.to.have.property('hiddenStackedInterfaces');
      addNamespace();
      ip('link add u0 link eth0 netns other type macvlan');
      expect(await interfacesOf('e1000')).to.eql(['eth0']);
      expect(await entryOf('e1000'))
        .to.include({ hiddenStackedInterfaces: true })
        .and.not.have.property('hiddenInterfaces');
      const { modules } = JSON.parse((await command('-n', '--json', 'e1000')).stdout);
      expect(modules).to.eql([await entryOf('e1000')]);
    },
  );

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

suite('an interface that is stacked on a virtual interface', () => {
  itWith('bonding 8021q macvlan', 'is deleted with it at any depth, as --why shows', async () => {
    run('modprobe', 'bonding', 'max_bonds=0');
    modprobe('8021q', 'macvlan');
    ip('link add b0 type bond', 'link add b0.100 link b0 type vlan id 100', 'link add mv0 link b0.100 type macvlan');
    expect((await command('--why', 'bonding')).stdout.split('\n').slice(1)).to.eql([
      '  - unloading it deletes these network interfaces: b0 (down), b0.100 (down), mv0 (down)',
      '',
    ]);
    await expectToTake('bonding', ['b0', 'b0.100', 'mv0']);
  });

  itWith('dummy 8021q', "is listed in possibleInterfaces if the lower interface's type is unknown", async () => {
    run('modprobe', 'dummy', 'numdummies=0');
    modprobe('8021q');
    ip('link add d0 type dummy', 'link add d0.5 link d0 type vlan id 5');
    const { interfaces, possibleInterfaces } = await entryOf('dummy');
    expect([interfaces, possibleInterfaces.map(({ name }) => name)]).to.eql([[], ['d0', 'd0.5']]);
  });
});
