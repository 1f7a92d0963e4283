// Compares the disks that explainModule lists for a module with the disks that unloading it really removes.
import { existsSync, readdirSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule, unloadModule } from 'linux-delete-module';
import { until } from '../support/common';
import { addNvmePort, connectNvme } from './support/configfs';
import { isModule } from './support/drivers';
import { load, loaded, modprobe, run, shell, suite, undo, untilDisk, untilOpenable } from './support/kernel';
import { command } from './support/processes';
import { expectRefused } from './support/protect';

const disksOf = async (name) => (await explainModule(name)).modules[0].disks;
const allDisks = () => readdirSync('/sys/block').filter((name) => existsSync(`/sys/block/${name}/dev`));

/** Asserts that explainModule lists exactly these disks, and that unloading the module removes exactly these. */
async function expectToTake(module, disks) {
  expect(await disksOf(module)).to.eql(disks);
  const before = allDisks();
  await unloadModule(module, { wait: 60000 });
  expect(before.filter((name) => !allDisks().includes(name))).to.eql(disks);
}

suite('the disks that are listed for a module and removed with it', () => {
  // Add an unrelated disk, which must be neither listed nor removed.
  beforeEach(() => modprobe('virtio_blk'));

  it('include a zram disk once it has a size, in --why and -n too', async () => {
    modprobe('zram');
    expect(await disksOf('zram')).to.equal(undefined);
    shell('echo 8M >/sys/block/zram0/disksize');
    for (const flag of ['--why', '-n'])
      expect((await command(flag, 'zram')).stdout).to.include('removes these disks: zram0\n');
    await expectToTake('zram', ['zram0']);
  });

  for (const [module, parameters, disks] of [
    ['brd', ['rd_nr=2'], ['ram0', 'ram1']],
    ['null_blk', [], ['nullb0']],
  ]) {
    it(`include the virtual disks of ${module}`, () => {
      run('modprobe', module, ...parameters);
      return expectToTake(module, disks);
    });
  }

  it('include an inactive RAID array, whose size is 0, so that its driver is kept for the sake of its member', async () => {
    run('modprobe', 'brd', 'rd_nr=1');
    modprobe('raid1');
    shell(`echo md9 >/sys/module/md_mod/parameters/new_array; cd /sys/block/md9/md
      echo none >metadata_version; cat /sys/block/ram0/dev >new_dev`);
    undo(() => shell('echo clear >/sys/block/md9/md/array_state'));
    expect(shell('cat /sys/block/md9/size /sys/block/md9/md/array_state')).to.equal('0\ninactive\n');
    expect(await disksOf('md_mod')).to.eql(['md9']);
    expect((await unloadModule('raid1', { dependencies: true })).unloaded).to.eql(['raid1']);
    await expectRefused('md_mod', { disks: ['md9'] });
  });

  it('include a SCSI disk for scsi_debug, but not for sg, which only gives access to it', async () => {
    modprobe('sd_mod', 'sg', 'scsi_debug');
    await untilDisk();
    expect(await disksOf('sg')).to.equal(undefined);
    await expectToTake('scsi_debug', ['sda']);
  });

  for (const [module, loadChip] of [
    ['mtdram', () => modprobe('mtdram')],
    ['mtdblock', () => modprobe('mtdram')],
    ['dummy_spi', () => (modprobe('spi_nor'), load('dummy_spi'))],
  ]) {
    it(`include a flash chip's block device for ${module}`, () => {
      loadChip();
      modprobe('mtdblock');
      return expectToTake(module, ['mtdblock0']);
    });
  }

  it("include only the NVMe disks that use the module's own transport", async () => {
    modprobe('nvme');
    await untilOpenable('/dev/nvme0n1');
    addNvmePort('tcp');
    connectNvme('tcp');
    await untilOpenable('/dev/nvme1n1');
    await expectToTake('nvme_tcp', ['nvme1n1']);
    await expectToTake('nvme', ['nvme0n1']);
  });

  if (isModule('nvme_loop')) {
    it('do not include a multipath NVMe disk that is still reachable over another transport', async () => {
      for (const transport of ['tcp', 'loop']) {
        addNvmePort(transport);
        connectNvme(transport);
      }
      await until(() => readdirSync('/sys/block').filter((name) => /^nvme0c/.test(name)).length === 2);
      expect(await disksOf('nvme_tcp')).to.equal(undefined);
      await unloadModule('nvme_tcp', { wait: 60000 });
      expect(loaded()).not.to.include('nvme_tcp');
      expect(await disksOf('nvme_loop')).to.eql(['nvme0n1']);
    });
  }
});
