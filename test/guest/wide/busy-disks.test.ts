// Tests the rule for disks that are in use on the kinds of disk that only the guest with extra hardware has.
import { expect } from 'chai';
import { explainModule } from 'linux-delete-module';
import { until } from '../../support/common';
import { expectIdle, expectInUse, mountAsFat } from '../support/disks';
import { hold, modprobe, refCount, shell, suite, undo, undoAll, untilDisk, untilOpenable } from '../support/kernel';
import { asBuiltIn, command, inNode, unloadBehind, WITHOUT_HOST_MOUNTS } from '../support/processes';

suite('a disk that is in use', () => {
  it('keeps the driver of its SD card reader loaded, also if the caller names only sdhci', async () => {
    modprobe('sdhci_pci', 'mmc_block');
    await untilOpenable('/dev/mmcblk0');
    const write = mountAsFat('/dev/mmcblk0');
    await expectInUse('sdhci', { module: 'sdhci_pci', disks: ['mmcblk0'] }, { holders: true });
    expect(await command('--holders', 'sdhci')).to.include({ status: 1 });
    expect((await unloadBehind(WITHOUT_HOST_MOUNTS, 'sdhci_pci')).disks).to.eql(['mmcblk0']);
    write();
    await undoAll();
    await expectIdle('sdhci_pci', 'mmcblk0');
  });

  for (const [module, ...others] of [
    ['uas', 'xhci_pci'],
    ...['ahci', 'megaraid_sas', 'vmw_pvscsi', 'virtio_scsi'].map((module) => [module]),
  ]) {
    it(`is told from an idle one by the count of ${module} alone, as when sd_mod is built in`, async () => {
      modprobe('sd_mod', ...others, module);
      const diskOf = async () => (await explainModule(module)).modules[0].disks?.find((name) => name.startsWith('sd'));
      await until(diskOf);
      const disk = await diskOf();
      await untilOpenable(`/dev/${disk}`);
      await until(() => refCount('sd_mod') === 0);
      const disksInUse = async (prefix) => {
        const explain = ({ explainModule }, name) => explainModule(name);
        return (await inNode([...prefix, ...asBuiltIn('sd_mod')], explain, module)).modules[0].disksInUse;
      };
      expect(await disksInUse([])).to.equal(undefined);
      const { stop } = await hold('open', `/dev/${disk}`);
      expect(await disksInUse(WITHOUT_HOST_MOUNTS)).to.include(disk);
      await stop();
      if (module === 'uas') expect((await unloadBehind(asBuiltIn('sd_mod'), 'xhci_pci')).unloaded).to.eql(['xhci_pci']);
    });
  }

  it('does not keep the controller of an idle UAS disk loaded, although sd_mod has an unexplained reference', async () => {
    modprobe('sd_mod', 'ahci');
    await untilDisk();
    await hold('open', '/dev/sda');
    modprobe('xhci_pci', 'uas');
    await untilOpenable('/dev/sdb', '/dev/sdc');
    await until(() => refCount('sd_mod') === 1);
    const { disks } = (await explainModule('uas')).modules[0];
    await expectIdle('xhci_pci', disks[0]);
  });

  it('is found in persistent memory, also in sector mode, where it holds no reference to nd_pmem', async () => {
    modprobe('nfit', 'nd_pmem');
    await untilOpenable('/dev/pmem0');
    // Unbinding the region releases its reference to nfit.
    undo(() => shell('echo region0 >/sys/bus/nd/drivers/nd_region/unbind'));
    const disksInUse = async () => (await explainModule('nd_pmem')).modules[0].disksInUse;
    expect(await disksInUse()).to.equal(undefined);
    const { stop } = await hold('open', '/dev/pmem0');
    expect(await disksInUse()).to.eql(['pmem0']);
    await stop();

    shell(`cd /sys/bus/nd; echo namespace0.0 >drivers/nd_pmem/unbind; cd devices/btt0.0
      echo 00000000-0000-0000-0000-000000000001 >uuid; echo 512 >sector_size; echo namespace0.0 >namespace
      echo btt0.0 >/sys/bus/nd/drivers/nd_pmem/bind`);
    // Erase the header of sector mode afterwards, so that later tests find an ordinary pmem0 again.
    undo(async () => {
      shell(`cd /sys/bus/nd; echo btt0.0 >drivers/nd_pmem/unbind; echo >devices/btt0.0/namespace
        echo 1 >devices/namespace0.0/force_raw; echo namespace0.0 >drivers/nd_pmem/bind`);
      await untilOpenable('/dev/pmem0');
      shell('dd if=/dev/zero of=/dev/pmem0 bs=8k count=1 conv=fsync 2>&1');
    });
    await untilOpenable('/dev/pmem0s');
    await hold('open', '/dev/pmem0s');
    expect((await unloadBehind(WITHOUT_HOST_MOUNTS, 'nd_pmem')).disks).to.eql(['pmem0s']);
  });
});
