import { expect } from 'chai';
import fc from 'fast-check';
import { claimsOn } from '../../lib/devices/claims';
import { DeviceTable } from '../../lib/devices/device-table';
import { attribute } from '../../lib/explain/attribution';
import { ownersOfMount } from '../../lib/explain/mount-owners';
import { module } from '../support/graphs';
import { forAll } from '../support/property';

/** Builds the evidence for a fake device. `place` is its sysfs class and device node name, as in `misc/rfkill`. */
function device(place, { attributes = {}, drivers = [], above = {}, ...more } = {}) {
  const [subsystem, node] = place.split(/\/(.*)/);
  const miscName = subsystem === 'misc' ? node : undefined;
  const read = (path) => attributes[path];
  const below = (folder) => Object.keys(attributes).filter((path) => path.startsWith(`${folder}/`));
  const list = (folder) => below(folder).map((path) => path.slice(folder.length + 1).split('/')[0]);
  return {
    subsystem,
    node,
    miscName,
    number: '0:0',
    declared: [],
    drivers: drivers.map((one) => [one]),
    read,
    list,
    driversAbove: () => Object.entries(above).map(([name, module]) => ({ name, module })),
    ...more,
  };
}

/** Builds a map of loaded modules. `spares` gives each module's number of references that do not come from holders. */
const loadedWith = (spares) =>
  new Map(Object.entries(spares).map(([name, spare]) => [name, module(name, [], { spare })]));
const allInUse = (names) => loadedWith(Object.fromEntries(names.split(/\s+/).map((name) => [name, 4])));

/**
 * Returns, for each process, the modules that it is reported as a user of. Each process is given as the device, or the
 * list of devices, that it has open.
 */
function ownersOf(modules, ...processes) {
  const fileOf = (name) => (name.endsWith('wdt') ? `kernel/drivers/watchdog/${name}` : undefined);
  const uses = processes.flatMap((devices, pid) => {
    const [opened, user] = [[devices].flat(), { pid }];
    return opened.map((device) => ({ user, device, claims: claimsOn(device, { modules, fileOf, opened }) }));
  });
  const { users } = attribute(uses, [...modules.keys()], modules);
  return processes.map((_, pid) => users.filter(([, user]) => user.pid === pid).map(([name]) => name));
}

describe('the matching of devices and mounts to modules', () => {
  const modules = allInUse(`nvidia nvidia_drm i915 video foo loop virtio_blk virtio_pci virtio_gpu bluetooth rfkill
    parport_pc ppdev rdma_cm rdma_ucm ib_uverbs mlx5_core zfs amdgpu nvme nvme_core nvme_tcp v4l2loopback dm_snapshot
    vboxguest iommufd vfio vfio_pci cdc_wdm qmi_wwan drm_display_helper i2c_mux`);

  for (const [place, evidence, owners] of [
    ['misc/loop-control', { declared: ['loop'] }, ['loop']],
    ['misc/foo', {}, ['foo']],
    ['foo/any0', {}, ['foo']],
    ['any/any0', { majorName: 'foo' }, ['foo']],
    ['drm/card0', { majorName: 'drm', drivers: ['i915'] }, ['i915']],
    // A device whose name only resembles a module's name is not attributed to that module.
    ['misc/foo1', {}, []],
    ['misc/snapshot', {}, []],
    ['video4linux/video9', { majorName: 'video4linux' }, []],
    ['virtio-ports/vport1p1', { majorName: 'virtio-portsdev', drivers: ['virtio_console'] }, []],
    ['misc/rfkill', {}, ['rfkill']],
    // The remaining cases are covered by entries in lib/devices/families.ts.
    ['ppdev/parport0', { drivers: ['parport_pc'] }, ['ppdev']],
    ['drm/card0', { drivers: ['nvidia'] }, ['nvidia_drm']],
    ['drm/renderD128', { drivers: ['nvidia'] }, ['nvidia_drm']],
    ['graphics/fb0', { drivers: ['virtio_pci'] }, ['virtio_gpu']],
    ['misc/rdma_cm', {}, ['rdma_ucm']],
    ['infiniband_verbs/uverbs0', { drivers: ['mlx5_core'], attributes: { ibdev: 'mlx5_0' } }, ['ib_uverbs']],
    ['block/zd0', { majorName: 'zvol' }, ['zfs']],
    ['kfd/kfd', { majorName: 'kfd' }, ['amdgpu']],
    ['nvme/nvme0', { majorName: 'nvme', attributes: { transport: 'tcp' } }, ['nvme_core', 'nvme_tcp']],
    ['block/nvme0n1', { attributes: { 'device/transport': 'pcie' } }, ['nvme', 'nvme_core']],
    ['video4linux/video9', { attributes: { max_openers: '10' } }, ['v4l2loopback']],
    ['misc/vboxuser', {}, ['vboxguest']],
    ['misc/iommu', {}, ['iommufd']],
    ['vfio-dev/vfio0', { drivers: ['vfio_pci'] }, ['vfio', 'vfio_pci']],
    ['usbmisc/cdc-wdm0', { drivers: ['qmi_wwan'] }, ['cdc_wdm']],
    ['tty/ttyS4', { number: '4:68', drivers: ['foo'] }, []],
    [
      'i2c-dev/i2c-5',
      {
        drivers: ['i915'],
        attributes: { name: 'AUX B/DDI B/PHY B', '../../../drm_dp_aux1/name': 'AUX B/DDI B/PHY B' },
      },
      ['drm_display_helper'],
    ],
    ['i2c-dev/i2c-9', { drivers: ['i915'], attributes: { name: 'DPMST' } }, ['drm_display_helper']],
    ['i2c-dev/i2c-1', { drivers: ['i915'], attributes: { name: 'i915 gmbus dpb' } }, ['i915']],
    ['i2c-dev/i2c-7', { drivers: ['foo'], attributes: { '../../mux_device/name': 'pca9548' } }, ['i2c_mux']],
  ]) {
    it(`attributes ${place} with ${JSON.stringify(evidence)} to ${owners.join(' and ') || 'no module'}`, () => {
      expect(ownersOf(modules, device(place, evidence))).to.eql([owners]);
    });
  }

  it("attributes a PCM device, but not a control device, to the sound card's DSP driver too", () => {
    const modules = allInUse('snd_soc_skl_hda_dsp snd_sof_pci_intel_tgl snd_soc_avs_hdaudio snd_soc_avs snd_pci_acp6x');
    const owners = (node, card, above) => {
      const attributes = { '../number': '0', '/proc/asound/modules': ` 0 ${card}\n` };
      return ownersOf(modules, device(`sound/${node}`, { attributes, above: { card, ...above } }))[0];
    };
    const sof = ['snd_soc_skl_hda_dsp', { 'sof-audio-pci-intel-tgl': 'snd_sof_pci_intel_tgl' }];
    expect(owners('pcmC0D0p', ...sof)).to.eql(['snd_soc_skl_hda_dsp', 'snd_sof_pci_intel_tgl']);
    expect(owners('controlC0', ...sof)).to.eql(['snd_soc_skl_hda_dsp']);
    expect(owners('pcmC0D0p', 'snd_soc_avs_hdaudio')).to.eql(['snd_soc_avs_hdaudio', 'snd_soc_avs']);
    expect(owners('pcmC0D0c', 'snd_soc_acp6x_mach', { snd_pci_acp6x: 'snd_pci_acp6x' })).to.eql([]);
  });

  it("attributes a flash chip to its controller's driver only for spi-nor", () => {
    const owners = (above) => ownersOf(allInUse('spi_intel_pci lpc_ich'), device('mtd/mtd0', { above }))[0];
    expect(owners({ 'spi-nor': undefined, 'intel-spi': 'spi_intel_pci' })).to.eql(['spi_intel_pci']);
    expect(owners({ 'spi-nor': 'spi_nor', 'intel-spi': undefined, lpc_ich: 'lpc_ich' })).to.eql([]);
    expect(owners({ mtd_dataflash: 'mtd_dataflash', 'intel-spi': 'spi_intel_pci' })).to.eql([]);
  });

  it('attributes a VFIO container to the IOMMU driver only if the process also has a group open', () => {
    const [container, group] = [device('misc/vfio'), device('vfio/7')];
    expect(ownersOf(allInUse('vfio_iommu_type1'), [container, group], container)).to.eql([['vfio_iommu_type1'], []]);
  });

  it("finds a watchdog's driver by its identity or as the only candidate, and picks none among several", () => {
    const soft = device('watchdog/watchdog1', { attributes: { './dev': '248:1', './identity': 'Software Watchdog' } });
    const old = device('misc/watchdog');
    expect(ownersOf(allInUse('watchdog softdog ib700wdt'), soft, old)).to.eql([['watchdog', 'softdog'], ['ib700wdt']]);
    expect(ownersOf(allInUse('ib700wdt it87_wdt'), old)).to.eql([[]]);
  });

  it("does not attribute a legacy watchdog's device node to a driver that uses the watchdog core", () => {
    const modules = allInUse('iTCO_wdt').set('watchdog', module('watchdog', ['iTCO_wdt']));
    expect(ownersOf(modules, device('misc/watchdog'))).to.eql([[]]);
    expect(ownersOf(allInUse('iTCO_wdt it87_wdt ipmi_watchdog'), device('misc/watchdog'))).to.eql([['ipmi_watchdog']]);
  });

  it("attributes a mount to the module with its type's alias or name, and NFS to its version's module too", () => {
    const aliases = Object.entries({ ext3: 'ext4', nfs4: 'nfs', foo: 'absent' });
    const owners = (fsType, version) => ownersOfMount({ fsType, version }, aliases, { modules: allInUse('ext4 nfs') });
    expect(['ext3', 'fuse.sshfs', 'foo'].flatMap((type) => owners(type))).to.eql(['ext4', 'fuse', 'foo']);
    expect([owners('nfs4', '4'), owners('nfs', '3')].map(String)).to.eql(['nfs,nfsv4', 'nfs,nfsv3']);
  });
});

describe("NVIDIA's device nodes, which have no entry in sysfs,", () => {
  const modules = allInUse('nvidia nvidia_modeset nvidia_uvm nvidia_drm');
  const others = '234 nvidia-caps\n509 nvidia-uvm\n510 nvidia-nvswitch\n511 nvidia-nvlink\n';

  for (const [version, majors] of [
    ['535', '195 nvidia-frontend\n'],
    ['575', '195 nvidia\n195 nvidia-modeset\n195 nvidiactl\n'],
  ]) {
    it(`are attributed by device number with driver version ${version}`, () => {
      const listing = `Character devices:\n  1 mem\n${majors}${others}\nBlock devices:\n259 blkext\n`;
      const noSysfs = { text: () => undefined, link: () => undefined };
      const table = new DeviceTable(noSysfs, { procDevices: listing, modulesAlias: 'alias char-major-195-* nvidia\n' });
      const numbers = ['195:0', '195:255', '234:1', '195:254', '509:0'];
      const nodes = numbers.map((number) => table.evidenceFor({ kind: 'char', number, path: '/dev/renamed' }));
      expect(ownersOf(modules, ...nodes).map(String)).to.eql([
        'nvidia',
        'nvidia',
        'nvidia',
        'nvidia_modeset',
        'nvidia_uvm',
      ]);
    });
  }
});

describe('the check of users against reference counts', () => {
  const disks = ['sda', 'sdb', 'sdc'].map((node) => device(`block/${node}`, { drivers: ['sd_mod', 'host'] }));

  it('drops the less certain users of a module that has too few references for all of them', () => {
    const own = device('misc/host');
    expect(ownersOf(loadedWith({ sd_mod: 1, host: 2 }), own, disks[0])).to.eql([['host'], ['sd_mod', 'host']]);
    expect(ownersOf(loadedWith({ sd_mod: 1, host: 1 }), own, disks[0])).to.eql([['host'], ['sd_mod']]);
  });

  it('attributes no more open devices to a module than it has references that do not come from holders', () => {
    const spares = fc.record({ sd_mod: fc.nat(3), host: fc.nat(3) });
    forAll(spares, fc.subarray(disks), (spare, open) => {
      const owners = ownersOf(loadedWith(spare), ...open).flat();
      for (const [name, most] of Object.entries(spare)) {
        expect(owners.filter((owner) => owner === name)).to.have.length(open.length <= most ? open.length : 0);
      }
    });
  });

  it('does not treat an unknown reference count as 0', () => {
    const modules = new Map([['sd_mod', module('sd_mod', [], { refCount: null })]]);
    expect(ownersOf(modules, ...disks).flat()).to.eql(['sd_mod', 'sd_mod', 'sd_mod']);
  });
});
