// Tests that a refusal says who is using a disk, and follows the remedy that it gives.
import { mkdirSync, writeFileSync } from 'node:fs';
import { release } from 'node:os';
import { expect } from 'chai';
import { explainModule, findUsers, unloadModule } from 'linux-delete-module';
import { failureOf } from '../support/common';
import { sh } from './support/causes';
import {
  addTwoNvmeDisks,
  addUsbDisk,
  attachLoopTo,
  expectIdle,
  expectInUse,
  mapTwice,
  mountFat,
  mountInOtherNamespace,
  useAsSwap,
} from './support/disks';
import {
  hold,
  modprobe,
  mountForTest,
  refCount,
  run,
  startHelper,
  stickInDriver,
  suite,
  undo,
  whenFree,
} from './support/kernel';
import { command } from './support/processes';
import { asUser } from './support/users';

const REMEDIES = ['unmount them,', 'nsenter', 'swapoff', 'deactivate', 'losetup -d', 'close them', 'detached'];
const remediesIn = (message) => REMEDIES.filter((remedy) => message.replaceAll(';', ',').includes(remedy));

suite('the users of a disk', () => {
  beforeEach(addUsbDisk);

  for (const [state, use, remedy] of [
    ['mounted', mountFat, 'unmount them,'],
    ['mounted in another namespace', mountInOtherNamespace, 'nsenter'],
    ['swap', useAsSwap, 'swapoff'],
    ['under a mapping', mapTwice, 'deactivate'],
    ['under a loop device', attachLoopTo, 'losetup -d'],
    ['open in a process', (device) => hold('open', device), 'close them'],
  ]) {
    it(`are those that findUsers reports, and only their remedy is given, if the disk is ${state}`, async () => {
      await use('/dev/sda');
      const diskUsers = (await findUsers('usb_storage')).users.map((user) => ({ ...user, disk: 'sda' }));
      expect(diskUsers).to.have.length(1);
      const { message } = await expectInUse('xhci_pci', { disks: ['sda'], diskUsers });
      expect(remediesIn(message)).to.eql([remedy]);
      expect((await explainModule('xhci_pci')).modules[0].diskUsers).to.eql(diskUsers);
    });
  }

  it('include a process next to a mount, with its service, in the message, the JSON and --why', async () => {
    mountFat('/dev/sda');
    mkdirSync('/tmp/cgroups', { recursive: true });
    mountForTest('-t', 'cgroup2', 'none', '/tmp/cgroups');
    mkdirSync('/tmp/cgroups/backup.service');
    undo(() => whenFree('rmdir', '/tmp/cgroups/backup.service'));
    const user = await hold('open', '/dev/sda');
    writeFileSync('/tmp/cgroups/backup.service/cgroup.procs', String(user.pid));

    const diskUsers = [
      { type: 'mount', path: '/mnt', fsType: 'vfat', disk: 'sda' },
      { ...asUser(user, '/dev/sda'), cgroup: '/backup.service', disk: 'sda' },
    ];
    const [error] = JSON.parse((await command('--json', 'xhci_pci')).stdout).errors;
    expect(error.diskUsers).to.eql(diskUsers);
    expect(error.message).to.include(`/dev/sda is open in process ${user.pid} (hold) in service backup.service;`);
    expect((await command('--why', 'xhci_pci')).stdout).to.include(
      `  - user of sda: vfat is mounted on /mnt\n  - user of sda: process ${user.pid} (hold) has /dev/sda open or mapped, in service backup.service\n`,
    );
  });

  it('come with a warning for a process that has a watchdog open', async () => {
    run('modprobe', 'softdog', 'soft_noboot=1');
    undo(() => writeFileSync('/dev/watchdog', 'V'));
    const user = await startHelper('sh', '-c', 'exec /fixtures/hold open /dev/sda 7>/dev/watchdog0');
    const diskUsers = [{ ...asUser(user, '/dev/sda'), watchdog: true, disk: 'sda' }];
    const { message } = await expectInUse('xhci_pci', { disks: ['sda'], diskUsers });
    expect(message).to.include(`process ${user.pid} has a watchdog open`);
  });

  it('are found on the main thread while another process is stuck in a driver', async () => {
    await stickInDriver();
    const user = await hold('open', '/dev/sda');
    await expectInUse('xhci_pci', { disks: ['sda'], diskUsers: [{ ...asUser(user, '/dev/sda'), disk: 'sda' }] });
  });

  it('give the process id that nsenter needs to end a mount in another namespace', async () => {
    await mountInOtherNamespace('/dev/sda');
    const [{ seenBy, path }] = (await failureOf(unloadModule('xhci_pci'))).diskUsers;
    sh(`nsenter -m -t ${seenBy} umount ${path}`);
    await expectIdle('xhci_pci', 'sda');
  });

  it('are omitted for a detached mount of ext4, which is described as such and ends with its last user', async () => {
    modprobe('crc32c_generic', 'ext4');
    sh('mkfs.ext4 -qF /dev/sda; mount -t ext4 /dev/sda /mnt');
    const { stop } = await startHelper('env', '-C', '/mnt', '/fixtures/hold', 'open', '/dev/null');
    sh('umount -l /mnt');
    const error = await expectInUse('xhci_pci', { disks: ['sda'] });
    expect(error).not.to.have.any.keys('diskUsers', 'uncertainDisks');
    expect(remediesIn(error.message)).to.eql(['detached']);
    expect(error.message).to.include('a working directory');
    expect((await command('--why', 'xhci_pci')).stdout).to.include('user of sda: a mount that is detached');
    await stop();
    await expectIdle('xhci_pci', 'sda');
  });
});

suite('a disk that cannot be shown to be idle', () => {
  it('is refused with the name of the driver whose references are unexplained, and no advice to release it', async () => {
    await addTwoNvmeDisks();
    const { stop } = await hold('open', '/dev/nvme0n1');
    const error = await expectInUse('nvme_tcp', { disks: ['nvme1n1'], uncertainDisks: ['nvme1n1'] });
    expect(error).not.to.have.property('diskUsers');
    expect(error.message)
      .to.include("references to 'nvme_core'; those may belong to another of that driver's disks")
      .and.include('ZFS pool')
      .and.not.include('release');
    await stop();
    await expectIdle('nvme_tcp', 'nvme1n1');
  });

  it('is refused in the same way if swap on another disk takes two references, as it does on Linux 6.1', async () => {
    await addTwoNvmeDisks();
    const before = refCount('nvme_core');
    useAsSwap('/dev/nvme0n1');
    const takesTwo = release().startsWith('6.1.');
    expect(refCount('nvme_core') - before).to.equal(takesTwo ? 2 : 1);
    if (!takesTwo) return expectIdle('nvme_tcp', 'nvme1n1');
    const { message } = await expectInUse('nvme_tcp', { disks: ['nvme1n1'], uncertainDisks: ['nvme1n1'] });
    expect(message).to.include("'nvme_core'").and.not.include('release');
  });
});
