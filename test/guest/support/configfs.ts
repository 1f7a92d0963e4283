// Devices that are made by making folders.
import { existsSync } from 'node:fs';
import { modprobe, mountForTest, shell, undo } from './kernel';

/** Runs a script in a folder of configfs now, and another after the test. */
function configure(folder, script, undoScript) {
  if (!existsSync(`/sys/kernel/config/${folder}`)) mountForTest('-t', 'configfs', 'none', '/sys/kernel/config');
  shell(`cd /sys/kernel/config/${folder}; ${script}`);
  undo(() => shell(`cd /sys/kernel/config/${folder}; ${undoScript}`));
}

/** Makes a sound card of usb_f_midi. */
export function addMidiGadget() {
  modprobe('dummy_hcd', 'usb_f_midi');
  configure(
    'usb_gadget',
    'mkdir -p g/functions/midi.0 g/configs/c.1; ln -s g/functions/midi.0 g/configs/c.1; echo dummy_udc.0 >g/UDC',
    'echo >g/UDC; rm g/configs/c.1/midi.0; rmdir g/configs/c.1 g/functions/midi.0 g',
  );
}

/** Makes /dev/uio0. */
export function addUserBackstore() {
  modprobe('target_core_user');
  configure(
    'target',
    'mkdir -p core/user_1/u; cd core/user_1/u; printf dev_size=1048576,dev_config=x/y >control; echo 1 >enable',
    'rmdir core/user_1/u core/user_1',
  );
}

/** Connects the controller nvme0 to a target in the same kernel. */
export function connectNvmeLoop() {
  modprobe('nvme_loop');
  configure(
    'nvmet',
    `mkdir subsystems/t ports/1; echo 1 >subsystems/t/attr_allow_any_host; echo loop >ports/1/addr_trtype
     ln -s "$PWD/subsystems/t" ports/1/subsystems; echo transport=loop,nqn=t >/dev/nvme-fabrics`,
    'echo 1 >/sys/class/nvme/nvme0/delete_controller; rm ports/1/subsystems/t; rmdir ports/1 subsystems/t',
  );
}
