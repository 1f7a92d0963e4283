// Tests the default rule that an unload does not remove a disk that is in use.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { deleteModule, explainModule, ModuleProtectedError, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf, launch, until } from '../support/common';
import { addNvmePort, connectNvme } from './support/configfs';
import {
  addTcpDisk,
  addUsbDisk,
  expectIdle,
  expectInUse,
  addTwoNvmeDisks,
  attachLoopTo,
  mapTwice,
  mountFat,
  mountInOtherNamespace,
  unmountLazily,
  useAsSwap,
  mountAsFat,
  mountUsbDisk,
} from './support/disks';
import { isModule } from './support/drivers';
import {
  hold,
  modprobe,
  mountForTest,
  refCount,
  run,
  shell,
  suite,
  taintedByForce,
  untilOpenable,
} from './support/kernel';
import {
  asBuiltIn,
  COMMAND,
  command,
  PIDS_ONLY,
  tracing,
  unloadBehind,
  WITHOUT_HOST_MOUNTS,
} from './support/processes';
import { attachLoop, mount } from './support/users';

function mountExt4(device) {
  modprobe('crc32c_generic', 'ext4');
  run('mkfs.ext4', '-qF', device);
  return mountForTest('-t', 'ext4', device, '/mnt');
}

const openInProcess = async (device) => (await hold('open', device)).stop;

/**
 * The ways to use a disk. Each function returns another that releases the disk. The text is what the error must say
 * about that use. A use without a text is one that cannot be seen, but shows in the reference counts.
 */
const USES = [
  ['mounted', mountFat, 'is mounted on /mnt'],
  ['mounted in another namespace', mountInOtherNamespace, 'is mounted on /mnt in another mount namespace'],
  ['still mounted after umount -l', unmountLazily],
  ['swap', useAsSwap, 'is swap'],
  ['under a mapping', mapTwice, 'lies under /dev/mapper/a'],
  ['under a loop device', attachLoopTo, 'lies under /dev/loop7'],
  ['open in a process', openInProcess, 'is open in process'],
];

for (const [module, disk, add] of [
  ['xhci_pci', 'sda', addUsbDisk],
  ['nvme_tcp', 'nvme0n1', addTcpDisk],
]) {
  suite(`a disk that needs ${module} but holds no reference to it`, () => {
    for (const [state, use, text] of USES) {
      it(`keeps it loaded while the disk is ${state}, from a container too, and no longer`, async () => {
        const release = await use(await add());
        expect(refCount(module)).to.equal(0);
        const { message, uncertainDisks } = await expectInUse(module, { disks: [disk] });
        expect(message).to.include(text ? `in use (${disk}); /dev/${disk} ${text}` : 'cannot tell');
        expect(uncertainDisks).to.eql(text ? undefined : [disk]);
        expect(await unloadBehind(WITHOUT_HOST_MOUNTS, module)).to.deep.include({
          name: 'ModuleProtectedError',
          disks: [disk],
        });
        await release();
        expect((await unloadModule(module, { wait: 60000 })).unloaded).to.eql([module]);
      });
    }
  });
}

suite('a mounted USB disk', () => {
  it('keeps a file that had not been written yet when the unload was refused', async () => {
    const unmount = mountFat(await addUsbDisk());
    writeFileSync('/mnt/precious', 'text');
    await expectInUse('xhci_pci', { disks: ['sda'] });
    await unmount();
    await unloadModule('xhci_pci');
    await addUsbDisk();
    expect(readFileSync(`${mount('vfat', '/dev/sda').path}/precious`, 'utf8')).to.equal('text');
  });

  it('keeps an unwritten file that was written through a loop device', async () => {
    const detach = attachLoopTo(await addUsbDisk());
    const unmount = mountFat('/dev/loop7');
    writeFileSync('/mnt/looped', 'text');
    expect(await expectInUse('xhci_pci', { disks: ['sda'] })).not.to.have.property('uncertainDisks');
    await unmount();
    await detach();
    expect(readFileSync(`${mount('vfat', '/dev/sda').path}/looped`, 'utf8')).to.equal('text');
  });

  it('is found by a mount of one of its partitions', async () => {
    run('addpart', await addUsbDisk(), '1', '2048', '16384');
    await untilOpenable('/dev/sda1');
    mountFat('/dev/sda1');
    expect((await expectInUse('xhci_pci', { disks: ['sda'] })).message).to.include('/dev/sda1 is mounted on /mnt');
  });

  it('is not given up for force, bestEffort or any value of protect, and no holder is unloaded', async () => {
    const write = await mountUsbDisk();
    modprobe('uas');
    for (const protect of [undefined, [], ['interfaces'], ['disks']]) {
      await expectInUse('xhci_pci', { disks: ['sda'] }, { protect, force: true });
    }
    await expectInUse('xhci_hcd', { module: 'xhci_pci', disks: ['sda'] }, { holders: true });
    for (const name of ['usb_storage', 'sd_mod'])
      await expectInUse(name, { disks: ['sda'] }, { force: true, holders: true });
    const error = await failureOf(unloadModule('usbcore', { holders: true, bestEffort: true }));
    expect(error)
      .to.be.instanceOf(ModuleProtectedError)
      .and.deep.include({ disks: ['sda'], unloaded: [] });
    expect(taintedByForce()).to.equal(false);
    write();
  });

  it("leaves the kernel's own errors as they are", async () => {
    await mountUsbDisk();
    for (const [name, reason] of Object.entries({
      usb_storage: 'references',
      sd_mod: 'references',
      usbcore: 'holders',
    })) {
      const error = await failureOf(unloadModule(name));
      expect(error).to.include({ name: 'ModuleInUseError', reason });
      expect(error.toJSON()).to.eql((await failureOf(unloadModule(name, { allowDiskLoss: true }))).toJSON());
    }
    modprobe('uas');
    for (const name of ['usb_storage', 'usbcore']) {
      const error = await failureOf(unloadModule(name, { holders: true }));
      expect(error).to.deep.include({ module: 'usb_storage', reason: 'references', unloaded: [] });
    }
  });

  it('is waited for, while the rest of the list is unloaded', async () => {
    const unmount = mountFat(await addUsbDisk());
    modprobe('nls_utf8');
    const preview = await failureOf(unloadModules(['xhci_pci', 'nls_utf8'], { wait: Infinity, dryRun: true }));
    expect(preview).to.deep.include({ unloaded: ['nls_utf8'], mayUnload: ['xhci_pci'] });
    const waits = [];
    const onProgress = (event) => event.type === 'waiting' && waits.push(event) && unmount();
    const { unloaded } = await unloadModules(['xhci_pci', 'nls_utf8'], { wait: Infinity, onProgress });
    expect(unloaded).to.eql(['nls_utf8', 'xhci_pci']);
    expect(waits).to.eql([{ type: 'waiting', module: 'xhci_pci', disks: ['sda'], interfaces: [] }]);
  });

  it('is noticed if it is mounted just before the system call', async () => {
    await addUsbDisk();
    const onProgress = ({ type }) => type === 'unloading' && mountFat('/dev/sda');
    expect(await failureOf(unloadModule('xhci_pci', { onProgress }))).to.deep.include({ disks: ['sda'] });
  });

  it('is marked by explainModule, --why and -n, and named in the JSON of the refusal', async () => {
    await mountUsbDisk();
    expect((await explainModule('xhci_pci')).modules[0]).to.deep.include({ disks: ['sda'], disksInUse: ['sda'] });
    for (const flags of [['--why'], ['-n', '--allow-disk-loss']]) {
      expect((await command(...flags, 'xhci_pci')).stdout).to.include('removes these disks: sda (in use)\n');
    }
    const { stdout } = await launch([...WITHOUT_HOST_MOUNTS, ...COMMAND, '--why', 'xhci_pci']).done;
    expect(stdout).to.include('removes these disks: sda (may be in use)\n');
    const refusal = await launch([...WITHOUT_HOST_MOUNTS, ...COMMAND, '--json', 'xhci_pci']).done;
    expect(refusal.status).to.equal(1);
    expect(JSON.parse(refusal.stdout).errors[0]).to.deep.include({ disks: ['sda'], uncertainDisks: ['sda'] });
  });

  for (const [way, unload] of Object.entries({
    allowDiskLoss: () => unloadModule('xhci_pci', { allowDiskLoss: true }),
    '--allow-disk-loss': () => command('--allow-disk-loss', 'xhci_pci'),
    deleteModule: () => deleteModule('xhci_pci'),
  })) {
    it(`is removed by ${way}`, async () => {
      await mountUsbDisk();
      await unload();
      expect(existsSync('/sys/block/sda')).to.equal(false);
    });
  }

  it('is not removed by allowDiskLoss against protect', async () => {
    await mountUsbDisk();
    const { message } = await expectInUse('xhci_pci', { disks: ['sda'] }, { allowDiskLoss: true, protect: ['disks'] });
    expect(message).not.to.include('allowDiskLoss');
  });
});

suite('an idle disk', () => {
  it('is removed while a disk on another SCSI host is in use, even if that use cannot be seen', async () => {
    await addUsbDisk();
    modprobe('scsi_debug');
    await untilOpenable('/dev/sdb');
    await unmountLazily('/dev/sdb');
    await expectIdle('xhci_pci', 'sda');
  });

  for (const [state, use] of [
    ['mounted', mountFat],
    ['mounted in another namespace', mountInOtherNamespace],
    ['under two mappings', mapTwice],
  ]) {
    it(`is removed while another disk that has the same driver is ${state}`, async () => {
      await addTwoNvmeDisks();
      await use('/dev/nvme0n1');
      await expectIdle('nvme_tcp', 'nvme1n1');
    });
  }

  it('is removed from a container while the host has another such disk mounted as ext4', async () => {
    await addTwoNvmeDisks();
    mountExt4('/dev/nvme0n1');
    expect((await unloadBehind(WITHOUT_HOST_MOUNTS, 'nvme_tcp')).unloaded).to.eql(['nvme_tcp']);
  });

  it('is told apart from a disk whose hidden use leaves one reference unexplained', async () => {
    await addTwoNvmeDisks();
    await unmountLazily('/dev/nvme1n1');
    await Promise.all([openInProcess('/dev/nvme0n1'), openInProcess('/dev/nvme0')]);
    await expectInUse('nvme_tcp', { disks: ['nvme1n1'], uncertainDisks: ['nvme1n1'] });
  });

  it('is not named in the error about another disk of the same module', async () => {
    run('modprobe', 'brd', 'rd_nr=3');
    mountFat('/dev/ram1');
    await expectInUse('brd', { disks: ['ram1'] }, { force: true });
    expect((await command('--why', 'brd')).stdout).to.include('these disks: ram1 (in use), ram0, ram2\n');
  });

  it('is removed if it is a RAM disk, and does not count as in use for being an attached loop device', async () => {
    run('modprobe', 'brd', 'rd_nr=1');
    await expectIdle('brd', 'ram0');
    modprobe('loop');
    attachLoop();
    expect((await explainModule('loop')).modules[0])
      .to.deep.include({ disks: ['loop0'] })
      .and.not.have.property('disksInUse');
  });

  for (const names of [
    ['brd', 'block2mtd'],
    ['block2mtd', 'brd'],
  ]) {
    it(`is removed once the module that was using it has been unloaded, given ${names.join(' and ')}`, async () => {
      run('modprobe', 'brd', 'rd_nr=1');
      run('modprobe', 'block2mtd', 'block2mtd=/dev/ram0');
      const preview = await failureOf(unloadModules(names, { dryRun: true }));
      expect(preview).to.deep.include({ unloaded: ['block2mtd'], mayUnload: ['brd'] });
      expect((await unloadModules(names)).unloaded).to.eql(['block2mtd', 'brd']);
    });
  }

  it('is kept if its drivers show no reference count, as when they are built in', async () => {
    await addUsbDisk();
    const error = await unloadBehind(asBuiltIn('sd_mod', 'usb_storage'), 'xhci_pci');
    expect(error).to.deep.include({ disks: ['sda'], uncertainDisks: ['sda'] });
    expect(error.message).to.include('cannot tell').and.include('--allow-disk-loss');
  });
});

suite('a mounted NVMe disk over TCP', () => {
  it('survives the command, and an unload of a module that its transport depends on', async () => {
    const write = mountAsFat(await addTcpDisk());
    expect(await command('nvme_tcp')).to.include({ status: 1 });
    await expectInUse('nvme_fabrics', { module: 'nvme_tcp', disks: ['nvme0n1'] }, { holders: true });
    expect((await unloadBehind(PIDS_ONLY, 'nvme_tcp')).disks).to.eql(['nvme0n1']);
    write();
  });

  it('does not hide that its driver is built in', async () => {
    mountAsFat(await addTcpDisk());
    const steps = [
      'grep -v "^nvme_tcp " /proc/modules >/tmp/modules',
      '/busybox/mount --bind /tmp/modules /proc/modules',
      '/busybox/mount -t tmpfs none /sys/module/nvme_tcp',
      'mkdir /sys/module/nvme_tcp/parameters',
      'exec "$@"',
    ];
    const prefix = ['unshare', '-m', 'sh', '-ec', steps.join('; '), 'sh'];
    expect(await unloadBehind(prefix, 'nvme_tcp', { dryRun: true })).to.include({ reason: 'builtin' });
  });

  it('is checked without opening it, so that a controller that does not answer cannot block the check', async () => {
    const removePort = addNvmePort('tcp');
    connectNvme('tcp');
    await untilOpenable('/dev/nvme0n1');
    await openInProcess('/dev/nvme0n1');
    await removePort();
    await until(() => shell('cat /sys/class/nvme/nvme0/state') === 'connecting\n');
    const { prefix, text } = tracing(undefined, 'open,openat');
    expect((await unloadBehind(prefix, 'nvme_tcp')).disks).to.eql(['nvme0n1']);
    expect(text()).not.to.match(/"\/dev\/(nvme|ng)|\/fd\/\d+", (?!.*O_PATH)/);
    expect(await command('--allow-disk-loss', 'nvme_tcp')).to.include({ status: 0 });
  });

  if (!isModule('nvme_loop')) return;

  /** Mounts a disk that has one path over TCP and one over nvme_loop. */
  async function mountMultipath() {
    addNvmePort('loop');
    const removeTcpPort = addNvmePort('tcp');
    for (const transport of ['tcp', 'loop']) connectNvme(transport);
    await until(() => readdirSync('/sys/block').filter((name) => /^nvme0c/.test(name)).length === 2);
    await untilOpenable('/dev/nvme0n1');
    return { removeTcpPort, write: mountAsFat('/dev/nvme0n1') };
  }

  it('loses one of its two paths, but not the last one', async () => {
    const { write } = await mountMultipath();
    const { unloaded, errors } = await failureOf(unloadModules(['nvme_tcp', 'nvme_loop'], { force: true }));
    expect([unloaded, errors[0].module, errors[0].disks]).to.eql([['nvme_tcp'], 'nvme_loop', ['nvme0n1']]);
    write();
  });

  it('keeps its only working path while the other is reconnecting', async () => {
    const { removeTcpPort, write } = await mountMultipath();
    await removeTcpPort();
    await until(() => shell('cat /sys/class/nvme/nvme0/state') === 'connecting\n');
    await expectInUse('nvme_loop', { disks: ['nvme0n1'] }, { force: true });
    write();
  });
});
