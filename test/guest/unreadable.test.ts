// Tests that the check for disks that are in use refuses an unload when it cannot look.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { nodeCommand, outputOf } from '../support/common';
import { addTcpDisk, addUsbDisk, mountFat } from './support/disks';
import { load, loaded, modprobe, shell, suite } from './support/kernel';
import {
  EMPTY_MODULE_LIST,
  hiding,
  inNode,
  PACKAGE,
  PERMISSION_MODEL,
  PIDS_ONLY,
  unloadBehind,
} from './support/processes';
import { mount } from './support/users';

const UNMOUNTED = ['unshare', '-m', 'sh', '-ec', '/busybox/umount -l /sys; exec "$@"', 'sh'];
const FEW_DESCRIPTORS = ['prlimit', '--nofile=64'];

async function unloadConfined(readable, ...args) {
  const flags = [
    PERMISSION_MODEL,
    '--allow-addons',
    ...[PACKAGE, ...readable].map((path) => `--allow-fs-read=${path}`),
  ];
  const body = ({ unloadModule }, name, options) => unloadModule(name, options).catch((error) => error);
  return JSON.parse(await outputOf(nodeCommand(PACKAGE, body, args, flags)));
}

/** Unloads a module in a process that has no free descriptor. The descriptors are closed if the unload waits. */
const unloadWithoutDescriptors = (...args) =>
  inNode(
    FEW_DESCRIPTORS,
    async ({ checkSupport, unloadModule }, name, options) => {
      const { closeSync, openSync } = require('node:fs');
      checkSupport();
      const descriptors = [];
      const closeAll = () => descriptors.splice(0).forEach((descriptor) => closeSync(descriptor));
      try {
        for (;;) descriptors.push(openSync('/dev/null'));
      } catch {
        const onProgress = ({ type }) => type === 'waiting' && closeAll();
        return await unloadModule(name, { ...options, onProgress }).catch((error) => error);
      } finally {
        closeAll();
      }
    },
    ...args,
  );

function expectUnread(error, remedy) {
  expect(error).to.deep.include({ name: 'ModuleProtectedError', code: 'EAGAIN', unloaded: [] });
  expect(error.message)
    .to.match(/\/sys\S* cannot be read/)
    .and.include(remedy)
    .and.include('--allow-disk-loss');
}

suite('an unload that cannot check for disks that are in use', () => {
  it('is refused at once despite wait, says why, and leaves an unwritten file intact', async () => {
    const unmount = mountFat(await addUsbDisk());
    writeFileSync('/mnt/precious', 'text');
    const forever = { wait: 1e9 };
    const controller = shell('realpath /sys/bus/pci/drivers/xhci_hcd/0000*').trim();
    const parts = ['/sys', '/sys/module', '/sys/module/xhci_pci', '/sys/bus', '/sys/bus/pci/drivers/xhci_hcd'];
    const devices = ['/sys/dev', '/sys/devices', controller, `${controller}/usb2`];
    for (const prefix of [
      UNMOUNTED,
      hiding('/sys', '/proc'),
      [...EMPTY_MODULE_LIST, ...UNMOUNTED],
      ...[...parts, ...devices].map((part) => hiding(part)),
    ]) {
      expectUnread(await unloadBehind(prefix, 'xhci_pci', forever), 'mounted in full');
    }
    for (const readable of [[], ['/proc'], ['/proc', '/sys/module', '/sys/class', '/sys/bus']]) {
      expectUnread(await unloadConfined(readable, 'xhci_pci', forever), '--allow-fs-read=/sys');
    }
    expectUnread(await unloadWithoutDescriptors('xhci_pci'), 'ulimit -n');
    await unmount();
    expect(readFileSync(`${mount('vfat', '/dev/sda').path}/precious`, 'utf8')).to.equal('text');
  });

  it('is refused for the transport of an NVMe disk if only the list of disks is hidden', async () => {
    mountFat(await addTcpDisk());
    expectUnread(await unloadBehind(hiding('/sys/block'), 'nvme_tcp', { wait: 1e9 }), 'mounted in full');
  });

  it('succeeds when its advice is followed', async () => {
    for (const unload of [
      () => unloadBehind(UNMOUNTED, 'xhci_pci', { allowDiskLoss: true }),
      () => unloadConfined(['/sys', '/proc'], 'xhci_pci'),
      () => unloadWithoutDescriptors('xhci_pci', { wait: 1e9 }),
    ]) {
      await addUsbDisk();
      expect((await unload()).unloaded).to.eql(['xhci_pci']);
    }
  });

  it('is not refused for an idle disk, or on a machine without disks, if only /proc is restricted', async () => {
    modprobe('nvme_tcp');
    expect((await unloadBehind(PIDS_ONLY, 'nvme_tcp')).unloaded).to.eql(['nvme_tcp']);
    await addUsbDisk();
    expect((await unloadBehind(PIDS_ONLY, 'xhci_pci')).unloaded).to.eql(['xhci_pci']);
  });

  it("keeps the kernel's own error for a module that is missing, built in or would be refused anyway", async () => {
    load('dummy_pinned', 'dummy_no_exit');
    modprobe('vfat');
    const before = loaded();
    for (const [name, reason] of Object.entries({
      absent: 'not-loaded',
      binfmt_script: 'builtin',
      fat: 'holders',
      dummy_pinned: 'references',
      dummy_no_exit: 'permanent',
    })) {
      const error = await unloadBehind(UNMOUNTED, name);
      expect(error).to.include({ reason });
      expect(error).to.eql(await unloadBehind(UNMOUNTED, name, { allowDiskLoss: true }));
    }
    expect(await unloadBehind(UNMOUNTED, 'fat', { force: true })).to.include({ reason: 'holders' });
    const busy = await unloadBehind(UNMOUNTED, 'dummy_pinned', { wait: 1e9 });
    expect(busy).to.include({ name: 'ModuleInUseError', reason: 'references' });
    expect(busy.message).to.include('it was not waited for');
    const missing = { unloaded: [], missing: ['absent'] };
    expect(await unloadConfined(['/proc'], 'absent', { ignoreMissing: true })).to.eql(missing);
    expect(await unloadWithoutDescriptors('absent', { ignoreMissing: true })).to.eql(missing);
    expect(loaded()).to.eql(before);
  });
});
