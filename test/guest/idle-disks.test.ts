// Tests that a disk counts as idle only if the reference counts prove it.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { ModuleProtectedError, unloadModule } from 'linux-delete-module';
import { failureOf, launch, until } from '../support/common';
import {
  addTwoNvmeDisks,
  addUsbDisk,
  expectIdle,
  expectInUse,
  mapTwice,
  mountFat,
  unmountLazily,
} from './support/disks';
import { modprobe, refCount, run, shell, suite, undo, untilOpenable } from './support/kernel';
import { asBuiltIn, unloadBehind, WITHOUT_HOST_MOUNTS } from './support/processes';
import { mount } from './support/users';

/** Adds three SCSI disks after the USB stick, and makes sdb the bcache cache of sdc and sdd. */
async function addSharedCache() {
  const disks = ['/dev/sdb', '/dev/sdc', '/dev/sdd'];
  run('modprobe', 'scsi_debug', 'dev_size_mb=64', 'add_host=3', 'per_host_store=1');
  await untilOpenable(...disks);
  modprobe('bcache');
  run('make-bcache', '-b', '64k', '-C', disks[0], '-B', ...disks.slice(1));
  for (const disk of disks) writeFileSync('/sys/fs/bcache/register', disk);
  undo(async () => {
    shell('for stop in /sys/block/bcache*/bcache/stop /sys/fs/bcache/*-*/stop; do echo 1 >$stop; done');
    await until(() => refCount('scsi_debug') === 0);
  });
  await until(() => readdirSync('/sys/block/sdb/holders').length === 2 && refCount('scsi_debug') === 3);
}

/** Adds a partition to a disk, and builds two device-mapper devices on it, as LVM does. */
async function addVolumes(disk, partition) {
  run('addpart', disk, '1', '2048', '8192');
  await untilOpenable(partition);
  await mapTwice(partition);
}

suite('a disk with a use that cannot be seen', () => {
  it('keeps its unwritten file although another disk is the bcache cache of two others', async () => {
    await addUsbDisk();
    await addSharedCache();
    const unmount = mountFat('/dev/sda');
    writeFileSync('/mnt/precious', 'text');
    for (const prefix of [WITHOUT_HOST_MOUNTS, [...WITHOUT_HOST_MOUNTS, ...asBuiltIn('usb_storage')]]) {
      expect(await unloadBehind(prefix, 'xhci_pci')).to.deep.include({ disks: ['sda'], uncertainDisks: ['sda'] });
    }
    await unmount();
    // With the cache counted once, sd_mod's count alone proves that the disk is idle now.
    expect((await unloadBehind(asBuiltIn('usb_storage'), 'xhci_pci')).unloaded).to.eql(['xhci_pci']);
    modprobe('xhci_pci');
    await untilOpenable('/dev/sda');
    expect(readFileSync(`${mount('vfat', '/dev/sda').path}/precious`, 'utf8')).to.equal('text');
  });

  it('is never taken for idle while a process keeps opening and closing another disk', async () => {
    await addTwoNvmeDisks();
    await unmountLazily('/dev/nvme1n1');
    const loop = 'while :; do exec 3</dev/nvme0n1; usleep 10000; exec 3<&-; usleep 30000; done';
    const { child, done } = launch(['/busybox/sh', '-c', loop], { env: { PATH: '/busybox' } });
    undo(() => (child.kill(), done));
    for (let attempt = 0; attempt < 40; attempt++) {
      expect(await failureOf(unloadModule('nvme_tcp'))).to.be.instanceOf(ModuleProtectedError);
    }
    expect(child.exitCode).to.equal(null);
    expect(existsSync('/sys/block/nvme1n1')).to.equal(true);
  });

  it('is not taken for idle while a partition of another disk lies under two volumes', async () => {
    await addTwoNvmeDisks();
    await addVolumes('/dev/nvme0n1', '/dev/nvme0n1p1');
    const release = await unmountLazily('/dev/nvme1n1');
    await expectInUse('nvme_tcp', { disks: ['nvme1n1'], uncertainDisks: ['nvme1n1'] });
    await release();
    await expectIdle('nvme_tcp', 'nvme1n1');
  });

  it("is not taken for idle while a partition on the same host's driver lies under two volumes", async () => {
    modprobe('sd_mod');
    run('modprobe', 'scsi_debug', 'add_host=2', 'per_host_store=1');
    await untilOpenable('/dev/sda', '/dev/sdb');
    await addVolumes('/dev/sda', '/dev/sda1');
    const release = await unmountLazily('/dev/sdb');
    const preview = () => failureOf(unloadModule('scsi_debug', { force: true, dryRun: true }));
    expect(await preview()).to.deep.include({ disks: ['sda', 'sdb'], uncertainDisks: ['sdb'] });
    await release();
    expect((await preview()).disks).to.eql(['sda']);
  });
});
