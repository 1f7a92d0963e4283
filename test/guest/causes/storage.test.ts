import { existsSync, mkdtempSync, readFileSync, statSync } from 'node:fs';
import { expect } from 'chai';
import { until } from '../../support/common';
import { expectAdvice, follow, helper, itHolds, knownCauseOf, scripts, sh } from '../support/causes';
import { addNvmePort, configure, connectNvme } from '../support/configfs';
import { isModule } from '../support/drivers';
import {
  hold,
  modprobe,
  mountForTest,
  refCount,
  run,
  startHelper,
  suite,
  untilDisk,
  untilOpenable,
} from '../support/kernel';
import { attachLoop, expectUsers } from '../support/users';

const FAT = 'vfat nls_cp437 nls_ascii';

const formatted = (device, prepare) => async () => {
  await prepare();
  sh(`/busybox/mkdosfs ${device} 2>&1`);
  return device;
};
const usbDisk = formatted('/dev/sda', () => (modprobe('xhci_pci'), untilDisk()));
const ramDisk = formatted('/dev/zram0', () => sh('echo 8M >/sys/block/zram0/disksize'));

suite('a reference to a storage module', () => {
  const zero = scripts('dmsetup create z --noudevsync --table "0 8 zero"', 'dmsetup remove --noudevsync z');
  const empty = scripts('dmsetup create e --notable', 'dmsetup remove --noudevsync e');
  itHolds('dm_mod', 'device-mapper device', empty, { 'dmsetup table': /^e:/ });
  itHolds('dm_zero', 'its target', zero, { 'dmsetup table': /zero/ });
  const array = scripts(
    `echo md0 >/sys/module/md_mod/parameters/new_array; cd /sys/block/md0/md
     echo none >metadata_version; echo raid1 >level; echo 1 >raid_disks
     cat /sys/block/vda/dev >new_dev; echo 0 >dev-vda/slot; echo active >array_state`,
    'echo clear >/sys/block/md0/md/array_state',
  );
  itHolds('raid1 virtio_blk', 'RAID array', array, { '/proc/mdstat': /raid1 vda/ });
  const schedule = (name) => `echo ${name} >/sys/block/vda/queue/scheduler`;
  itHolds('bfq virtio_blk', 'scheduler', scripts(schedule('bfq'), schedule('none')), {
    '/sys/block/*/queue/scheduler': /\[bfq\]/,
  });

  const fat = () => mountForTest('-t', 'vfat', attachLoop(), mkdtempSync('/tmp/mount-'));
  itHolds(`nls_cp437 loop ${FAT}`, 'character set', fat, { findmnt: /codepage=437/ });
  const withQuotas = () => {
    const device = attachLoop();
    run('mkfs.ext4', '-qF', '-O', 'quota', device);
    return mountForTest('-t', 'ext4', device, mkdtempSync('/tmp/mount-'));
  };
  itHolds('quota_v2 ext4 crc32c_generic virtio_blk loop', 'quotas', withQuotas, {
    'quotaon -pa': /user quota .* is on/,
  });

  const session = () => helper('iscsi', readFileSync('/sys/class/iscsi_transport/tcp/handle', 'utf8').trim())();
  itHolds('iscsi_tcp', 'iscsiadm -m session', session, { '/sys/class/iscsi_session': /session/ });
  itHolds('scsi_transport_iscsi', 'netlink socket', helper('netlink', '8'), { 'ss -ap -f netlink': /iscsi:cause/ });
  const handled = async () => {
    const unmake = scripts('modprobe scsi_debug vpd_use_hostno=0', 'rmmod scsi_debug')();
    await untilDisk();
    return unmake;
  };
  itHolds('scsi_dh_alua sd_mod', 'handler', handled, { '/sys/block/*/device/dh_state': /alua/ });

  itHolds('mtdram', 'UBI', scripts('modprobe ubi mtd=0', 'rmmod ubi'), { '/sys/class/ubi/*/mtd_num': /^0/ });
  const volume = async () => {
    await hold('ubi');
    await helper('volume')().then((stop) => stop());
    return mountForTest('-t', 'ubifs', 'ubi0_0', mkdtempSync('/tmp/mount-'));
  };
  itHolds('ubi mtdram deflate zstd ubifs', 'volume', volume, { 'findmnt -t ubifs': /ubi0_0/ });
});

suite("a reference from a mount that is in no process's mount table", () => {
  const DEVICES = "stat -Lc '%D %n' /proc/*/cwd /proc/*/fd/*";

  for (const [modules, disk] of [
    [`${FAT} loop`, attachLoop],
    [`sd_mod usb_storage ${FAT}`, usbDisk],
    [`zram ${FAT}`, ramDisk],
  ]) {
    const [module, ...others] = modules.split(' ');
    it(`keeps ${module} in use after a lazy unmount, and the hint's command finds the process that uses the mount`, async () => {
      modprobe(...others, module);
      const device = await disk();
      const before = refCount(module);
      run('/busybox/mount', '-t', 'vfat', device, '/mnt');
      const { pid, stop } = await startHelper('env', '-C', '/mnt', '/fixtures/hold', 'open', '/dev/null');
      run('/busybox/umount', '-l', '/mnt');
      expect(refCount(module)).to.be.above(before);
      const hint = await knownCauseOf(module);
      expect(hint).to.include('detached');
      expectAdvice(hint, DEVICES);
      const number = statSync(device).rdev.toString(16);
      const onDisk = follow(DEVICES).match(new RegExp(`^${number} .*`, 'gm'));
      expect(onDisk).to.eql([`${number} /proc/${pid}/cwd`]);
      await stop();
      await until(() => refCount(module) === before);
    });
  }

  /**
   * Mounts a disk in a mount namespace that has no process. A bind mount on a file keeps the namespace alive, and that
   * file must be on a private mount.
   */
  const inEmptyNamespace = (disk) => async () => {
    const [device, folder] = [await disk(), mkdtempSync('/tmp/namespaces-')];
    mountForTest('-t', 'tmpfs', 'none', folder);
    return scripts(
      `touch ${folder}/kept; taskset 1 unshare --mount=${folder}/kept /busybox/mount -t vfat ${device} /mnt`,
      `/busybox/umount ${folder}/kept`,
    )();
  };
  const kept = { 'findmnt -t nsfs': /\/kept .*mnt:/ };
  itHolds(`${FAT} loop`, 'namespace with no process', inEmptyNamespace(attachLoop), kept);
  itHolds(`zram ${FAT}`, 'namespace with no process', inEmptyNamespace(ramDisk), kept);

  const underOverlay = (disk) => async () => {
    const [device, folder] = [await disk(), mkdtempSync('/tmp/layers-')];
    return scripts(
      `cd ${folder}; mkdir disk empty; mkfs.ext4 -qF ${device}; mount -t ext4 ${device} disk
       mount -t overlay -o lowerdir=${folder}/disk:${folder}/empty none /mnt; umount disk`,
      'umount /mnt',
    )();
  };
  const layers = { 'findmnt -t overlay': /lowerdir=\/tmp\/layers-\w+\/disk/ };
  itHolds('ext4 crc32c_generic overlay loop', 'a layer of an overlay', underOverlay(attachLoop), layers);
  itHolds('zram ext4 crc32c_generic overlay', 'a layer of an overlay', underOverlay(ramDisk), layers);
});

suite('a reference from a disk or a file that the kernel keeps open', () => {
  const EXPORTS =
    'grep -rs . /sys/class/udc/*/device/ /sys/kernel/config --include=file --include=device_path --include=info';
  const loop = (path) => scripts(`losetup /dev/loop7 ${path}`, 'losetup -d /dev/loop7')();
  const gadget = (path) =>
    configure(
      'usb_gadget',
      `mkdir -p g/functions/mass_storage.0; echo ${path} >g/functions/mass_storage.0/lun.0/file`,
      'rmdir g/functions/mass_storage.0 g',
    );
  const legacyGadget = (path) => scripts(`modprobe g_mass_storage file=${path}`, 'rmmod g_mass_storage')();
  const nvmeTarget = (path) =>
    configure(
      'nvmet',
      `mkdir -p subsystems/s/namespaces/1; cd subsystems/s/namespaces/1; printf ${path} >device_path; echo 1 >enable`,
      'rmdir subsystems/s/namespaces/1 subsystems/s',
    );
  const scsiTarget = (path) =>
    configure(
      'target',
      `mkdir -p core/iblock_1/d; cd core/iblock_1/d; printf udev_path=${path} >control; echo 1 >enable`,
      'rmdir core/iblock_1/d core/iblock_1',
    );
  const onRamDisk = (use) => () => use('/dev/ram0');

  it('is reported as a user if it comes from a loop device that is attached to the disk', async () => {
    modprobe('sd_mod', 'scsi_debug', 'brd', 'loop');
    await untilDisk();
    for (const [module, path] of Object.entries({ scsi_debug: '/dev/sda', brd: '/dev/ram0' })) {
      const detach = loop(path);
      await expectUsers(module, { type: 'device', path, usedBy: ['/dev/loop7'] });
      await detach();
    }
  });

  // A loop device shows only the path of its disk's node, which does not identify the disk if that node is elsewhere.
  const loopOnOtherNode = () => (sh('rm -f /tmp/node; cp -a /dev/ram0 /tmp/node'), loop('/tmp/node'));
  itHolds('brd loop', 'a loop device', loopOnOtherNode, { 'losetup -a': /\/tmp\/node/ });
  itHolds('brd usb_f_mass_storage', 'storage gadget', onRamDisk(gadget), { [EXPORTS]: /file:\/dev\/ram0/ });
  if (isModule('g_mass_storage')) {
    itHolds('brd dummy_hcd', 'storage gadget', onRamDisk(legacyGadget), { [EXPORTS]: /file:\/dev\/ram0/ });
  }
  itHolds('brd nvmet', 'NVMe target', onRamDisk(nvmeTarget), { [EXPORTS]: /device_path:\/dev\/ram0/ });
  itHolds('brd target_core_iblock', 'SCSI target', onRamDisk(scsiTarget), { [EXPORTS]: /info:.*\/dev\/ram0/ });

  const onDetachedMount = (use) => async () => {
    run('/busybox/mount', '-t', 'vfat', await ramDisk(), '/mnt');
    run('truncate', '-s', '1M', '/mnt/image');
    const release = use('/mnt/image');
    run('/busybox/umount', '-l', '/mnt');
    return release;
  };
  itHolds(`${FAT} zram loop`, 'a loop device', onDetachedMount(loop), { 'losetup -a': /image/ });
  itHolds(`${FAT} zram usb_f_mass_storage`, 'storage gadget', onDetachedMount(gadget), { [EXPORTS]: /file:.*image/ });
});

suite('a device node that is still open after its device was deleted', () => {
  const SCSI = "find /proc/*/fd -lname '/dev/s[dgr]* (deleted)' -o -lname '/dev/vd* (deleted)'";
  const NVME = "find /proc/*/fd -lname '/dev/nvme* (deleted)' -o -lname '/dev/ng* (deleted)'";
  const overTcp = () => (addNvmePort('tcp'), connectNvme('tcp'), untilOpenable('/dev/nvme0n1'));
  const overPci = () => (modprobe('nvme'), untilOpenable('/dev/nvme0n1'));
  const madeUp = () => (modprobe('sd_mod', 'scsi_debug'), untilDisk());
  const unbind = 'cd /sys/bus/pci/drivers/nvme; echo 0000:* >unbind';

  for (const [module, attach, node, deletion, advice] of [
    ['nvme_tcp', overTcp, '/dev/nvme0', 'echo 1 >/sys/class/nvme/nvme0/delete_controller', NVME],
    ['nvme', overPci, '/dev/ng0n1', unbind, NVME],
    ['scsi_debug', madeUp, '/dev/sda', 'echo 1 >/sys/block/sda/device/delete', SCSI],
  ]) {
    it(`keeps ${module} in use (${node}), and the hint's command lists only the process that has it open`, async () => {
      await attach();
      await until(() => existsSync(node));
      const { pid, stop } = await hold('open', node);
      expect(follow(advice)).to.equal('');
      sh(deletion);
      await until(() => !existsSync(node));
      const hint = await knownCauseOf(module);
      expect(hint).to.include('deleted device node');
      expectAdvice(hint, advice);
      expect(follow(advice)).to.equal(`/proc/${pid}/fd/3\n`);
      await stop();
      await until(() => refCount(module) === 0);
    });
  }
});
