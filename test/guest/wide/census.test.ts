// Runs the census (see support/census.ts) on more drivers. It needs the extra virtual hardware of VM_WIDE=1.
import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { until } from '../../support/common';
import { deviceNodes, openEachAlone, takeCensus, untilDisksRest } from '../support/census';
import { addMidiGadget, addUserBackstore } from '../support/configfs';
import { modprobe, run, undoAll } from '../support/kernel';

/** The drivers for the virtual hardware, followed by modules that create a device node without any hardware. */
const DRIVERS = `ahci ata_piix sr_mod floppy megaraid_sas mptsas sym53c8xx virtio_scsi vmw_pvscsi uas sdhci_pci
  mmc_block cirrus qxl e1000e pcspkr virtio_input wacom ftdi_sio snd_ens1370 snd_intel8x0 snd_usb_audio
  nfit nd_pmem lpc_ich iTCO_wdt i2c_i801 i2c_dev ipmi_si ipmi_devintf
  aer_inject btrfs ecryptfs lpfc megaraid_mm mptctl snd_mtpav speakup speakup_soft test_firmware ttyprintk vhost_scsi
  vsock`.split(/\s+/);

/** Each of these modules exists in only one of the two kernels, 6.1 and 6.12. */
const OPTIONAL = ['kernelcapi', 'bcachefs', 'vduse'];

describe("the search for users, in a census of the extra hardware's device nodes,", () => {
  after(undoAll);

  let nodes;

  before(async () => {
    const old = deviceNodes();
    // Load am53c974 first, because its probe crashes if another device on the same IRQ line raises an interrupt.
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
    // Two sound cards appear late, after USB enumeration: the speaker, and the host side of the MIDI gadget.
    await until(() => count(/\/controlC\d$/) === 6);
    nodes = deviceNodes().filter((path) => !old.includes(path));
    await untilDisksRest(nodes);
  });

  it('reports no unrelated process for a driver that has references while nothing is open', async () => {
    const { modules, wrong } = await openEachAlone(nodes);
    expect(modules).to.include.members(['nfit', 'libcomposite', 'ipmi_si']);
    expect(wrong).to.eql([]);
  });

  it('reports at least 95% of the processes that block an unload, and no process wrongly', async () => {
    const { inTheWay, missed, wrong } = await takeCensus(`${nodes.length} nodes`, nodes);
    expect(wrong).to.eql([]);
    expect(missed.length / inTheWay, missed.join('\n')).to.be.at.most(0.05);
  });
});
