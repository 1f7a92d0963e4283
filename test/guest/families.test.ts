// Tests the entries in lib/devices/families.ts whose devices the guest can create and the census does not cover.
import { readdirSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { until } from '../support/common';
import { addMidiGadget, addUserBackstore } from './support/configfs';
import { hold, load, modprobe, refCount, run, suite, undo } from './support/kernel';
import { mountNfs } from './support/nfs';
import { asUser, expectNobody, expectUsers, opening } from './support/users';

suite('findUsers does not report an unrelated process', () => {
  it('that has a virtio console port open as a user of virtio_blk', async () => {
    modprobe('virtio_blk', 'virtio_console');
    const port = () => readdirSync('/dev').find((name) => name.startsWith('vport'));
    await until(port);
    await opening(`/dev/${port()}`);
    await expectUsers('virtio_blk', ...(await opening('/dev/vda', '/dev/vda')));
  });

  it('that has /dev/rfkill open as a user of bluetooth', async () => {
    modprobe('bluetooth');
    await hold('socket', '31', '3', '1');
    await expectUsers('rfkill', ...(await opening('/dev/rfkill')));
    await expectNobody('bluetooth');
  });

  it('that has /dev/parport0 or /dev/lp0 open as a user of parport_pc', async () => {
    modprobe('parport_pc', 'ppdev', 'lp');
    const [port, printer] = await opening('/dev/parport0', '/dev/lp0');
    await expectUsers('ppdev', port);
    await expectUsers('lp', printer);
    await expectNobody('parport_pc');
  });
});

suite('findUsers reports the user', () => {
  it('of a virtio GPU', async () => {
    modprobe('virtio_gpu');
    await expectUsers('virtio_gpu', ...(await opening('/dev/dri/card0', '/dev/dri/renderD128', '/dev/fb0')));
  });

  it('of an RDMA device', async () => {
    modprobe('dummy', 'crc32_generic', 'rdma_rxe', 'ib_uverbs', 'ib_umad');
    run('sh', '-ec', 'ip link add d0 up type dummy; rdma link add any type rxe netdev d0');
    undo(() => run('rdma', 'link', 'del', 'any'));
    const [verbs, mad] = await opening('/dev/infiniband/uverbs0', '/dev/infiniband/umad0');
    await expectUsers('ib_uverbs', verbs);
    await expectUsers('rdma_rxe', verbs);
    await expectUsers('ib_umad', mad);
  });

  it('of an IPMI device', async () => {
    modprobe('ipmi_si', 'ipmi_devintf');
    await expectUsers('ipmi_devintf', ...(await opening('/dev/ipmi0')));
  });

  it('of the IPMI watchdog, while another watchdog is also in use', async () => {
    modprobe('ipmi_si');
    run('modprobe', 'ipmi_watchdog', 'action=none');
    run('modprobe', 'softdog', 'soft_noboot=1');
    // A watchdog that is closed without the magic character V keeps running, and keeps a reference to its driver.
    undo(() => ['/dev/watchdog', '/dev/watchdog1'].forEach((path) => writeFileSync(path, 'V')));
    const [ipmi, soft] = await opening('/dev/watchdog', '/dev/watchdog1');
    await expectUsers('ipmi_watchdog', { ...ipmi, watchdog: true });
    await expectUsers('softdog', { ...soft, watchdog: true });
  });

  it("of a SCSI target's back end in user space", async () => {
    addUserBackstore();
    await expectUsers('target_core_user', ...(await opening('/dev/uio0')));
  });

  it('of a MIDI gadget under usb_f_midi, and not under libcomposite', async () => {
    addMidiGadget();
    await expectUsers('usb_f_midi', ...(await opening('/dev/snd/controlC0', '/dev/snd/midiC0D0')));
    await expectNobody('libcomposite');
  });

  it('of a serial gadget', async () => {
    modprobe('dummy_hcd', 'usb_f_acm', 'g_serial');
    await expectUsers('u_serial', ...(await opening('/dev/ttyGS0')));
  });

  it("of an SPI flash chip, under its controller's driver too", async () => {
    modprobe('spi_nor', 'mtdblock');
    load('dummy_spi');
    expect(refCount('dummy_spi')).to.equal(0);
    const users = await opening('/dev/mtd0', '/dev/mtdblock0');
    expect(refCount('dummy_spi')).to.equal(2);
    await expectUsers('dummy_spi', ...users);
    await expectUsers('spi_nor', ...users);
  });

  it('of kvm_amd that runs a virtual machine and has closed /dev/kvm', async () => {
    modprobe('kvm_amd');
    await expectUsers('kvm_amd', asUser(await hold('kvm'), 'anon_inode:kvm-vm'));
  });

  it('of nfsv4, which is an NFS 4 mount', async () => {
    const { path } = mountNfs();
    expect(refCount('nfsv4')).to.be.above(0);
    await expectUsers('nfsv4', { type: 'mount', path, fsType: 'nfs4' });
  });
});
