import { writeFileSync } from 'node:fs';
import { modprobe, run, untilDisk } from './kernel';
import { mount } from './users';

/** Formats and mounts the USB stick, /dev/sda. Returns a function that writes to it, and throws if the write fails. */
export async function mountUsbDisk() {
  modprobe('sd_mod', 'xhci_pci', 'usb_storage', 'vfat', 'nls_cp437', 'nls_ascii');
  await untilDisk();
  run('/busybox/mkdosfs', '/dev/sda');
  const { path } = mount('vfat', '/dev/sda');
  return () => writeFileSync(`${path}/file`, 'text', { flush: true });
}
