// Creates devices for tests through configfs, where making a directory creates a kernel object.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { modprobe, mountForTest, shell, undo } from './kernel';
import { RDMA_ADDRESS } from './network';

/**
 * Runs `script` in a folder of configfs, and mounts configfs first if necessary. `undoScript` runs in the same folder
 * after the test, or earlier if the returned function is called.
 */
export function configure(folder, script, undoScript) {
  if (!existsSync(`/sys/kernel/config/${folder}`)) mountForTest('-t', 'configfs', 'none', '/sys/kernel/config');
  shell(`cd /sys/kernel/config/${folder}; ${script}`);
  return undo(() => shell(`cd /sys/kernel/config/${folder}; ${undoScript}`));
}

/** Creates a USB MIDI gadget, for which usb_f_midi registers a sound card. */
export function addMidiGadget() {
  modprobe('dummy_hcd', 'usb_f_midi');
  configure(
    'usb_gadget',
    'mkdir -p g/functions/midi.0 g/configs/c.1; ln -s g/functions/midi.0 g/configs/c.1; echo dummy_udc.0 >g/UDC',
    'echo >g/UDC; rm g/configs/c.1/midi.0; rmdir g/configs/c.1 g/functions/midi.0 g',
  );
}

/** Creates a user-space backstore for the SCSI target, for which target_core_user registers /dev/uio0. */
export function addUserBackstore() {
  modprobe('target_core_user');
  configure(
    'target',
    'mkdir -p core/user_1/u; cd core/user_1/u; printf dev_size=1048576,dev_config=x/y >control; echo 1 >enable',
    'rmdir core/user_1/u core/user_1',
  );
}

/** The node name and port name of the two Fibre Channel ports. */
export const FC_NAMES = {
  host: ['0x1000000000000001', '0x2000000000000001'],
  target: ['0x1000000000000002', '0x2000000000000002'],
};
const fcAddress = ([node, port]) => `nn-${node}:pn-${port}`;

const ADDRESSES = {
  loop: {},
  tcp: { adrfam: 'ipv4', traddr: '127.0.0.1', trsvcid: '4420' },
  rdma: { adrfam: 'ipv4', traddr: RDMA_ADDRESS, trsvcid: '4420' },
  fc: { adrfam: 'fc', traddr: fcAddress(FC_NAMES.target) },
};

/**
 * Adds a port to the guest kernel's own NVMe target, and exports the subsystem `disk` on it, which has one namespace.
 * Returns a function that removes the port.
 */
export function addNvmePort(transport) {
  modprobe(transport === 'loop' ? 'nvme_loop' : `nvmet_${transport}`);
  if (!existsSync('/sys/kernel/config/nvmet/subsystems/disk')) {
    configure(
      'nvmet',
      `truncate -s 8M /tmp/nvme; mkdir -p subsystems/disk/namespaces/1; cd subsystems/disk; echo 1 >attr_allow_any_host
       cd namespaces/1; echo 1 >buffered_io; echo -n /tmp/nvme >device_path; echo 1 >enable`,
      'rmdir subsystems/disk/namespaces/1 subsystems/disk',
    );
  }
  const port = `ports/${Object.keys(ADDRESSES).indexOf(transport) + 1}`;
  const address = Object.entries({ trtype: transport, ...ADDRESSES[transport] });
  return configure(
    'nvmet',
    `mkdir ${port}; ${address.map(([key, value]) => `echo ${value} >${port}/addr_${key}`).join('; ')}
     ln -s "$PWD/subsystems/disk" ${port}/subsystems`,
    `rm ${port}/subsystems/disk; rmdir ${port}`,
  );
}

/** Connects an NVMe controller to the port that `addNvmePort` added for this transport, until the test ends. */
export function connectNvme(transport) {
  modprobe(`nvme_${transport}`);
  const old = readdirSync('/sys/class/nvme');
  const { traddr, trsvcid } = ADDRESSES[transport];
  const endpoint = transport === 'fc' ? `host_traddr=${fcAddress(FC_NAMES.host)}` : `trsvcid=${trsvcid}`;
  const where = traddr ? `,traddr=${traddr},${endpoint}` : '';
  writeFileSync('/dev/nvme-fabrics', `transport=${transport},nqn=disk${where}`);
  const controller = `/sys/class/nvme/${readdirSync('/sys/class/nvme').find((name) => !old.includes(name))}`;
  undo(() => existsSync(controller) && writeFileSync(`${controller}/delete_controller`, '1'));
}
