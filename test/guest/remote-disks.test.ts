// Tests the rule that an unload does not remove anything that may carry a remote disk while that disk is in use.
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule, unloadModule } from 'linux-delete-module';
import { expectInUse, mountFat, unmountLazily } from './support/disks';
import { isModule } from './support/drivers';
import { loaded, modprobe, suite } from './support/kernel';
import { ip } from './support/network';
import { command, EMPTY_MODULE_LIST, hiding, unloadBehind, WITHOUT_HOST_MOUNTS } from './support/processes';
import { expectGone, expectRefused } from './support/protect';
import { addFcoeDisk, addNvmeDisk, addNvmeFcDisk, addNvmeRdmaDisk, addSrpDisk } from './support/remote-disks';

const PLAIN = { protect: undefined };

function addNvmeTcpDisk() {
  modprobe('e1000');
  ip('link set eth0 up');
  return addNvmeDisk('tcp');
}

const TRANSPORTS = [
  ['NVMe over TCP', 'e1000', addNvmeTcpDisk],
  ['NVMe over RDMA', 'rdma_rxe', addNvmeRdmaDisk],
  ['SRP', 'rdma_rxe', addSrpDisk],
  ['FCoE', 'veth', addFcoeDisk],
  // Debian's Linux 6.1 has no nvme_fcloop.
  ...(isModule('nvme_fcloop') ? [['NVMe over Fibre Channel', 'nvme_fcloop', addNvmeFcDisk]] : []),
];

suite('a remote disk', () => {
  for (const [transport, module, add] of TRANSPORTS) {
    it(`keeps ${module} loaded while it is mounted, and receives its unwritten file: ${transport}`, async () => {
      const { disk, image } = await add();
      const unmount = mountFat(`/dev/${disk}`);
      const text = randomUUID();
      writeFileSync('/mnt/precious', text);

      const diskUsers = [{ type: 'mount', path: '/mnt', fsType: 'vfat', disk }];
      const fields = { disks: [disk], uncertainDisks: [disk] };
      const { message } = await expectInUse(module, { ...fields, diskUsers });
      expect(message).to.include(`remote disks that are in use (${disk}) may be reached through this module`);
      expect((await explainModule(module)).modules[0]).to.deep.include({ ...fields, disksInUse: [disk], diskUsers });
      for (const prefix of [WITHOUT_HOST_MOUNTS, EMPTY_MODULE_LIST]) {
        expect(await unloadBehind(prefix, module)).to.deep.include(fields);
      }
      modprobe('nls_utf8');
      await expectGone('nls_utf8', PLAIN);

      await unmount();
      expect(readFileSync(image, 'latin1').includes(text)).to.equal(true);
      const idle = await expectRefused(module, { disks: [disk] }, { protect: ['disks'] });
      expect(idle).not.to.have.any.keys('uncertainDisks', 'diskUsers');
      // The clean-up would crash the NVMe target of Linux 6.12 if nvme_fcloop were really unloaded before it.
      const dryRun = module === 'nvme_fcloop';
      expect((await unloadModule(module, { dryRun })).unloaded).to.eql([module]);
    });
  }

  it("keeps the drivers of an RDMA disk's interface and device, but not one that has no device", async () => {
    mountFat(`/dev/${(await addNvmeRdmaDisk()).disk}`);
    await expectInUse('dummy', { disks: ['nvme0n1'] });
    await expectInUse('ib_uverbs', { module: 'rdma_rxe', disks: ['nvme0n1'] }, { holders: true });
    modprobe('mlx5_ib', 'ib_umad');
    for (const module of ['mlx5_ib', 'mlx5_core', 'ib_umad']) await expectGone(module, PLAIN);
  });

  if (isModule('nvme_fcloop')) {
    it('keeps neither a network driver nor a driver without a port if it is reached over Fibre Channel', async () => {
      mountFat(`/dev/${(await addNvmeFcDisk()).disk}`);
      modprobe('e1000', 'lpfc');
      ip('link set eth0 up');
      for (const module of ['e1000', 'lpfc']) await expectGone(module, PLAIN);
    });

    it('keeps no network driver if it is really local, as with nvme_loop', async () => {
      mountFat(`/dev/${(await addNvmeDisk('loop')).disk}`);
      modprobe('e1000');
      ip('link set eth0 up');
      await expectGone('e1000', PLAIN);
    });
  }

  it('keeps the driver of the interface that it lies below, even if that interface is down', async () => {
    mountFat(`/dev/${(await addFcoeDisk()).disk}`);
    ip('link set fc0 down', 'link set fc1 down');
    try {
      await expectInUse('veth', { disks: ['sda'] });
    } finally {
      ip('link set fc0 up', 'link set fc1 up');
    }
  });
});

suite('the driver of a network adapter, on a machine with an NVMe disk over TCP,', () => {
  beforeEach(addNvmeTcpDisk);

  it('is unloaded while the disk is idle', () => expectGone('e1000', PLAIN));

  it('is unloaded if its interface is down', async () => {
    mountFat('/dev/nvme0n1');
    ip('link set eth0 down');
    await expectGone('e1000', PLAIN);
  });

  it('is unloaded with allowDiskLoss, but not with force', async () => {
    mountFat('/dev/nvme0n1');
    await expectInUse('e1000', { disks: ['nvme0n1'] }, { force: true });
    await expectGone('e1000', { ...PLAIN, allowDiskLoss: true });
  });

  it('is waited for while the disk has a use that cannot be seen', async () => {
    const release = await unmountLazily('/dev/nvme0n1');
    const { message } = await expectInUse('e1000', { disks: ['nvme0n1'], uncertainDisks: ['nvme0n1'] });
    expect(message).to.include('remote disks that may be in use (nvme0n1) may be reached through this module');
    const onProgress = ({ type }) => type === 'waiting' && release();
    expect((await unloadModule('e1000', { wait: Infinity, onProgress })).unloaded).to.eql(['e1000']);
  });

  it('stays loaded if a part of /sys that shows the disk or the interface is hidden', async () => {
    mountFat('/dev/nvme0n1');
    for (const part of ['/sys/class', '/sys/block', '/sys/devices/virtual', '/sys/dev', '/sys/bus']) {
      expect(await unloadBehind(hiding(part), 'e1000'), part).to.include({ name: 'ModuleProtectedError' });
    }
    expect(loaded()).to.include('e1000');
  });

  it('is not said by --why to remove the disk', async () => {
    const why = async () => (await command('--why', 'e1000')).stdout;
    expect(await why()).to.include('these remote disks may be reached through it: nvme0n1\n');
    mountFat('/dev/nvme0n1');
    expect(await why())
      .to.include('through it: nvme0n1 (in use)\n  - user of nvme0n1: vfat is mounted on /mnt\n')
      .and.not.include('removes these disks');
  });
});
