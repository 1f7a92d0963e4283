// The census of more drivers, on more hardware. It needs VM_WIDE=1, and is not a part of `npm test`.
import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { until } from '../../support/common';
import { deviceNodes, takeCensus } from '../support/census';
import { modprobe, undoAll } from '../support/kernel';

/** The drivers of the hardware, then modules that make a node without any. */
const DRIVERS = `ahci am53c974 ata_piix sr_mod floppy megaraid_sas mptsas sym53c8xx virtio_scsi vmw_pvscsi uas sdhci_pci
  mmc_block cirrus qxl e1000e pcspkr virtio_input wacom ftdi_sio snd_ens1370 snd_intel8x0 snd_usb_audio
  aer_inject btrfs ecryptfs lpfc megaraid_mm mptctl snd_mtpav speakup speakup_soft test_firmware ttyprintk vhost_scsi
  vsock`.split(/\s+/);

/** Only one of the two kernels has each of these. */
const OPTIONAL = ['kernelcapi', 'bcachefs', 'vduse'];

describe('the wide census', () => {
  after(undoAll);

  it('names 95% of the processes in the way, and none wrongly', async () => {
    const before = deviceNodes();
    modprobe('xhci_pci', 'sd_mod', 'evdev', ...DRIVERS);
    const optional = OPTIONAL.filter((name) => spawnSync('modprobe', [name]).status === 0);
    const count = (pattern) => deviceNodes().filter((path) => pattern.test(path)).length;
    await until(() => count(/\/(sd.|sr0|mmcblk0|ttyUSB0)$/) >= 11);

    const { inTheWay, missed, wrong } = await takeCensus(
      `${DRIVERS.length + optional.length} drivers`,
      deviceNodes().filter((path) => !before.includes(path)),
    );
    expect(wrong).to.eql([]);
    expect(missed.length / inTheWay, missed.join('\n')).to.be.at.most(0.05);
  });
});
