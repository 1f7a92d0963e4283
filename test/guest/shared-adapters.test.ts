import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { renamedCopy } from '../../scripts/in-guest/fixtures';
import { failureOf } from '../support/common';
import { load, loadAs, modprobe, run, suite } from './support/kernel';
import { addNamespace, entryOf, ip, interfacesOf } from './support/network';

// The guest has none of these network adapters. Instead, dummy_adapter is loaded under the real driver's name, and its
// interfaces appear in sysfs where that driver's would.
suite('a network interface on an adapter that another module drives', () => {
  it('is attributed to ib_ipoib if its type is InfiniBand', async () => {
    load('dummy_adapter');
    modprobe('ib_ipoib');
    ip('link set ib0 up', 'link set port0 up');
    expect(await interfacesOf('ib_ipoib')).to.eql(['ib0']);
    expect((await failureOf(unloadModule('ib_ipoib', { protect: ['interfaces'] }))).interfaces).to.eql(['ib0']);
    ip('link set ib0 down');
    expect((await unloadModule('ib_ipoib', { protect: ['interfaces'] })).unloaded).to.eql(['ib_ipoib']);
  });

  for (const [driver, modulesOnAdapter] of Object.entries({
    iwlwifi: { iwlmvm: 'ib0 port0', iwldvm: 'ib0 port0', iwlmld: 'ib0 port0' },
    brcmfmac: { brcmfmac_wcc: 'ib0 port0' },
    mlx4_core: { mlx4_en: 'port0', mlx4_ib: 'ib0' },
    mlx5_core: { mlx5_ib: 'ib0' },
  })) {
    it(`is attributed to ${Object.keys(modulesOnAdapter).join(' or ')} if ${driver} drives the adapter`, async () => {
      modprobe('e1000');
      run('insmod', renamedCopy(driver, 'dummy_adapter'));
      loadAs(...Object.keys(modulesOnAdapter));
      for (const [name, links] of Object.entries(modulesOnAdapter))
        expect((await interfacesOf(name)).join(' ')).to.equal(links);
      addNamespace();
      ip('link set port0 netns other');
      for (const name of Object.keys(modulesOnAdapter))
        expect(await entryOf(name)).to.include({ hiddenInterfaces: true });
    });
  }
});
