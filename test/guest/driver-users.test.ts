import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule } from 'linux-delete-module';
import { until } from '../support/common';
import { hold, loaded, modprobe, refCount, run, shell, suite, undo, untilDisk, whenFree } from './support/kernel';
import { command } from './support/processes';
import { asUser, attachLoop, expectUsers, mount } from './support/users';

async function makeScsiDisk() {
  shell('/usr/sbin/modprobe -a sd_mod sg; /usr/sbin/modprobe scsi_debug dev_size_mb=128');
  await untilDisk();
  await until(() => existsSync('/dev/sg0') && refCount('scsi_debug') === 0);
}

suite("the search for users of Debian's drivers", () => {
  for (const [module, path] of [
    ['snd_aloop', '/dev/snd/controlC0'],
    ['kvm_amd', '/dev/kvm'],
    ['vgem', '/dev/dri/card0'],
    ['evdev', '/dev/input/event0'],
    ['brd', '/dev/ram0'],
    ['msr', '/dev/cpu/0/msr'],
  ]) {
    it(`reports the process that has ${path} open as a user of ${module}`, async () => {
      modprobe(module);
      await expectUsers(module, asUser(await hold('open', path), path));
    });
  }

  it('distinguishes /dev/net/tun, /dev/fuse and /dev/cuse', async () => {
    modprobe('tun', 'cuse');
    const [tun, fuse, cuse] = [
      await hold('open', '/dev/net/tun'),
      await hold('open', '/dev/fuse'),
      await hold('open', '/dev/cuse'),
    ];
    await expectUsers('tun', asUser(tun, '/dev/net/tun'));
    // Debian's 6.12 has fuse built in.
    if (loaded().includes('fuse')) await expectUsers('fuse', asUser(fuse, '/dev/fuse'));
    else await expectUsers('cuse', asUser(cuse, '/dev/cuse'));
  });

  it("reports a process only under the modules that it references, for a disk's bsg, sg and sd device nodes", async () => {
    await makeScsiDisk();
    const [bsg] = run('sh', '-c', 'echo /dev/bsg/*').trim().split(' ');
    await hold('open', bsg);
    expect(refCount('sd_mod')).to.equal(0);
    await expectUsers('sd_mod');
    const generic = asUser(await hold('open', '/dev/sg0'), '/dev/sg0');
    const disk = asUser(await hold('open', '/dev/sda'), '/dev/sda');
    const { modules } = await explainModule('scsi_mod');
    expect(Object.fromEntries(modules.map(({ name, users }) => [name, users]))).to.eql({
      scsi_mod: [],
      sd_mod: [disk],
      sg: [generic],
      scsi_debug: [generic, disk],
    });
  });

  it('does not report a process that has /dev/snd/timer open as a user of a busy sound card', async () => {
    modprobe('snd_aloop');
    await hold('open', '/dev/snd/timer');
    await expectUsers('snd_aloop', asUser(await hold('open', '/dev/snd/controlC0'), '/dev/snd/controlC0'));
  });
});

suite("the users of a disk's driver", () => {
  it('include a mount', async () => {
    await makeScsiDisk();
    modprobe('vfat', 'nls_cp437', 'nls_ascii');
    run('/busybox/mkdosfs', '/dev/sda');
    await expectUsers('scsi_debug', mount('vfat', '/dev/sda'));
  });

  it('include a disk under a device-mapper table', async () => {
    await makeScsiDisk();
    modprobe('dm_mod');
    run('dmsetup', 'create', 'top', '--noudevsync', '--table', '0 8 linear /dev/sda 0');
    undo(() => whenFree('dmsetup', 'remove', '--noudevsync', 'top'));
    await expectUsers('scsi_debug', { type: 'device', path: '/dev/sda', usedBy: ['/dev/mapper/top'] });
    expect((await command('scsi_debug')).stderr).to.include('likely user: /dev/sda is in use by /dev/mapper/top\n');
    await expectUsers('dm_mod', { type: 'device', path: '/dev/dm-0' });
    expect((await command('dm_mod')).stderr).to.include('likely user: /dev/dm-0 is attached\n');
  });

  it('include swap', async () => {
    modprobe('zram');
    shell('echo 8M >/sys/block/zram0/disksize; mkswap /dev/zram0; swapon /dev/zram0');
    undo(() => shell('swapoff /dev/zram0'));
    await expectUsers('zram', { type: 'device', path: '/dev/zram0', usedBy: ['swap'] });
  });

  it('include a btrfs mount, for each of the disks that it spans', async () => {
    await makeScsiDisk();
    modprobe('btrfs', 'loop');
    const loop = attachLoop('128M');
    run('mkfs.btrfs', '-qfK', '--mixed', '-d', 'single', '-m', 'single', '/dev/sda', loop);
    const btrfs = mount('btrfs', '/dev/sda');
    await expectUsers('scsi_debug', btrfs);
    await expectUsers('loop', btrfs, { type: 'device', path: loop });
  });
});
