import { writeFileSync } from 'node:fs';
import { modprobe, run, untilDisk } from './kernel';
import { mount } from './users';

/** Mounts the USB stick, /dev/sda. Gives a function that fails unless a write reaches it. */
export async function mountUsbDisk() {
  modprobe('sd_mod', 'xhci_pci', 'usb_storage', 'vfat', 'nls_cp437', 'nls_ascii');
  await untilDisk();
  run('/busybox/mkdosfs', '/dev/sda');
  const { path } = mount('vfat', '/dev/sda');
  return () => writeFileSync(`${path}/file`, 'text', { flush: true });
}
