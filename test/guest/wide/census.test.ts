// The census of more drivers, on more hardware. It needs VM_WIDE=1.
import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { until } from '../../support/common';
import { deviceNodes, openEachAlone, takeCensus, untilDisksRest } from '../support/census';
import { addMidiGadget, addUserBackstore } from '../support/configfs';
import { modprobe, run, undoAll } from '../support/kernel';

/** The drivers of the hardware, then modules that make a node without any. */
const DRIVERS = `ahci ata_piix sr_mod floppy megaraid_sas mptsas sym53c8xx virtio_scsi vmw_pvscsi uas sdhci_pci
  mmc_block cirrus qxl e1000e pcspkr virtio_input wacom ftdi_sio snd_ens1370 snd_intel8x0 snd_usb_audio
  nfit nd_pmem lpc_ich iTCO_wdt i2c_i801 i2c_dev ipmi_si ipmi_devintf
  aer_inject btrfs ecryptfs lpfc megaraid_mm mptctl snd_mtpav speakup speakup_soft test_firmware ttyprintk vhost_scsi
  vsock`.split(/\s+/);

/** Only one of the two kernels has each of these. */
const OPTIONAL = ['kernelcapi', 'bcachefs', 'vduse'];

describe('the wide census', () => {
  after(undoAll);

  let nodes;

  before(async () => {
    const old = deviceNodes();
    // Its probe crashes if another device on its line interrupts.
    modprobe('am53c974');
    run('modprobe', 'ipmi_watchdog', 'action=none');
    run('modprobe', 'vfio_pci', 'ids=1234:11e8');
    modprobe('ipmi_si');
    modprobe('xhci_pci', 'sd_mod', 'evdev', ...DRIVERS);
    for (const name of OPTIONAL) spawnSync('modprobe', [name]);
    addMidiGadget();
    addUserBackstore();
    const count = (pattern) => deviceNodes().filter((path) => pattern.test(path)).length;
    await until(() => count(/\/(sd.|sr0|mmcblk0|ttyUSB0|pmem0)$/) >= 12);
    // USB finds its two sound cards late: the speaker, and the gadget's other end.
    await until(() => count(/\/controlC\d$/) === 6);
    nodes = deviceNodes().filter((path) => !old.includes(path));
    await untilDisksRest(nodes);
  });

  it('blames no bystander below a driver that has references at rest', async () => {
    const { modules, wrong } = await openEachAlone(nodes);
    expect(modules).to.include.members(['nfit', 'libcomposite', 'ipmi_si']);
    expect(wrong).to.eql([]);
  });

  it('names 95% of the processes in the way, and none wrongly', async () => {
    const { inTheWay, missed, wrong } = await takeCensus(`${nodes.length} nodes`, nodes);
    expect(wrong).to.eql([]);
    expect(missed.length / inTheWay, missed.join('\n')).to.be.at.most(0.05);
  });
});
