import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule } from 'linux-delete-module';
import { until } from '../../support/common';
import { deviceNodes, openEachAlone, takeCensus, untilDisksRest } from '../support/census';
import { optionalDrivers } from '../support/drivers';
import { modprobe, run, undoAll } from '../support/kernel';

const { has } = optionalDrivers('the census', 0.75);

const WITH_PARAMETERS = ['softdog soft_noboot=1', 'i2c_stub chip_addr=0x50', 'brd rd_nr=2', 'nbd nbds_max=2']
  .map((line) => line.split(' '))
  .filter(([name]) => has(name));

const DRIVERS = Object.values({
  sound: 'snd_hda_codec_generic snd_hda_intel snd_aloop snd_dummy snd_virmidi snd_seq snd_pcm_oss snd_mixer_oss',
  video: 'vivid rc_loopback',
  drm: 'vgem bochs virtio_gpu',
  input: 'evdev joydev uinput psmouse usbhid hid_generic uhid',
  usb: 'xhci_pci usb_storage usbmon',
  scsi: 'sd_mod sg scsi_debug mpt3sas',
  nvme: 'nvme nvme_fabrics',
  block: 'virtio_blk loop zram null_blk dm_mod aoe',
  mtd: 'mtdram mtdblock nandsim ubi',
  kvm: 'kvm_amd vhost_net vhost_vsock vfio vmw_vmci',
  watchdog: 'i6300esb',
  ports: 'ipmi_si ipmi_devintf parport_pc ppdev lp virtio_console',
  i2c: 'i2c_dev i2c_piix4',
  misc: `tun cuse msr cpuid nvram rfkill ppp_generic autofs4 hci_vhci binder_linux dlm ocfs2_stack_user rdma_ucm
    cachefiles coda mISDN_core tpm_vtpm_proxy`,
})
  .flatMap((names) => names.split(/\s+/))
  .filter(has);

const HAS_SOUND = has('snd');

/**
 * The device nodes to wait for, because they appear some time after their drivers are loaded. A device node is included
 * only if all of the drivers that it needs are available.
 */
const LATE = Object.entries({
  sda: 'sd_mod scsi_debug',
  sdb: 'sd_mod scsi_debug xhci_pci usb_storage',
  nvme0n1: 'nvme',
  hidraw0: 'xhci_pci usbhid hid_generic',
  'snd/controlC3': 'snd_hda_codec_generic snd_hda_intel snd_aloop snd_dummy snd_virmidi',
  'input/event4': 'evdev psmouse xhci_pci usbhid hid_generic',
}).flatMap(([node, names]) => (names.split(' ').every((name) => DRIVERS.includes(name)) ? node : []));

/**
 * The device nodes that the census does not open: the test harness's serial ports and console, /dev/snapshot, which
 * starts a hibernation, and the virtual consoles after tty1.
 */
const LEFT_OUT = /\/(ttyS\d+|console|snapshot|tty([2-9]|\d\d))$/;

// This does not use `suite`, because some of these drivers stay loaded until reboot.
describe("the search for users, in a census of the guest's device nodes,", () => {
  after(undoAll);

  const nodes = () => deviceNodes().filter((path) => !LEFT_OUT.test(path));

  before(async () => {
    for (const words of WITH_PARAMETERS) run('modprobe', ...words);
    modprobe(...DRIVERS);
    await until(() => LATE.every((name) => existsSync(`/dev/${name}`)));
    await untilDisksRest(nodes());
  });

  it('reports no unrelated process for a driver that has references while nothing is open', async () => {
    const { opened, wrong } = await openEachAlone(nodes());
    if (DRIVERS.includes('parport_pc') && DRIVERS.includes('lp')) expect(opened).to.be.above(0);
    expect(wrong).to.eql([]);
  });

  it('reports at least 98% of the processes that block an unload, and no process wrongly', async () => {
    const { inTheWay, missed, wrong, usersFor } = await takeCensus(
      `${DRIVERS.length + WITH_PARAMETERS.length} drivers`,
      nodes(),
    );
    const tree = HAS_SOUND ? (await explainModule('snd')).modules : [];
    for (const { name, users } of tree) expect(users).to.eql(usersFor(name).users);
    expect(inTheWay).to.be.above(400);
    expect(wrong).to.eql([]);
    expect(missed.length / inTheWay, missed.join('\n')).to.be.at.most(0.02);
  });
});
