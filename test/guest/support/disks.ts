import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule } from 'linux-delete-module';
import { scripts } from './causes';
import { addNvmePort, connectNvme } from './configfs';
import { modprobe, mountForTest, run, startHelper, untilDisk, untilOpenable } from './kernel';
import { expectGone, expectRefused } from './protect';
import { mount } from './users';

/** Loads the drivers of the USB stick, and returns the path of its device node. */
export async function addUsbDisk() {
  modprobe('sd_mod', 'xhci_pci', 'usb_storage');
  await untilDisk();
  return '/dev/sda';
}

/** Connects a multipath NVMe disk over TCP. It gets the given name if no other NVMe disk is added at the same time. */
export async function addTcpDisk(device = '/dev/nvme0n1') {
  addNvmePort('tcp');
  connectNvme('tcp');
  await untilOpenable(device);
  return device;
}

export function formatAsFat(device) {
  modprobe('vfat', 'nls_cp437', 'nls_ascii');
  run('/busybox/mkdosfs', device);
  return device;
}

/** Formats and mounts a disk. Returns a function that writes to it, and throws if the write fails. */
export function mountAsFat(device) {
  const { path } = mount('vfat', formatAsFat(device));
  return () => writeFileSync(`${path}/file`, 'text', { flush: true });
}

/** Formats and mounts the USB stick, /dev/sda. Returns a function that writes to it, and throws if the write fails. */
export const mountUsbDisk = async () => mountAsFat(await addUsbDisk());

/** Asserts that an unload without `protect` is refused because of these disks, and returns the error. */
export const expectInUse = (name, fields, options = {}) =>
  expectRefused(name, fields, { protect: undefined, ...options });

/** Asserts that a module has this disk, that the disk does not count as in use, and that a plain unload succeeds. */
export async function expectIdle(name, disk) {
  const [entry] = (await explainModule(name)).modules;
  expect(entry.disks).to.include(disk);
  expect(entry).not.to.have.any.keys('disksInUse', 'uncertainDisks');
  await expectGone(name, { protect: undefined });
}

export const mountFat = (device) => mountForTest('-t', 'vfat', formatAsFat(device), '/mnt');

/** Mounts a disk, and unmounts it with `umount -l` while a process is using it. */
export async function unmountLazily(device) {
  run('/busybox/mount', '-t', 'vfat', formatAsFat(device), '/mnt');
  const { stop } = await startHelper('env', '-C', '/mnt', '/fixtures/hold', 'open', '/dev/null');
  run('/busybox/umount', '-l', '/mnt');
  return stop;
}

export async function mountInOtherNamespace(device) {
  const script = `/busybox/mount -t vfat ${formatAsFat(device)} /mnt; exec /fixtures/hold open /dev/null`;
  return (await startHelper('unshare', '-m', 'sh', '-ec', script)).stop;
}

export function mapTwice(device) {
  modprobe('dm_mod');
  const create = (name, start) => `dmsetup create ${name} --noudevsync --table "0 8 linear ${device} ${start}"`;
  return scripts(`${create('a', 0)}; ${create('b', 8)}`, 'dmsetup remove_all --noudevsync')();
}

export function attachLoopTo(device) {
  modprobe('loop');
  return scripts(`losetup /dev/loop7 ${device}`, 'losetup -d /dev/loop7')();
}

export const useAsSwap = (device) => scripts(`mkswap ${device}; swapon ${device}`, `swapoff ${device}`)();

/** Adds an NVMe disk on PCI, nvme0n1, and an idle one over TCP, nvme1n1. */
export async function addTwoNvmeDisks() {
  modprobe('nvme');
  await untilOpenable('/dev/nvme0n1');
  await addTcpDisk('/dev/nvme1n1');
}
