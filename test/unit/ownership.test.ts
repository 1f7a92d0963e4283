import { expect } from 'chai';
import fc from 'fast-check';
import { attribute } from '../../lib/explain/attribution';
import { fileSystemOwner } from '../../lib/explain/registrar';
import { module } from '../support/graphs';
import { forAll } from '../support/property';

const device = (node, evidence) => ({ node, declared: [], majorNames: [], drivers: [], beside: [], ...evidence });
const drivenBy = (...names) => ({ drivers: names.map((name) => ({ bus: 'pci', names: [name] })) });

/** Each module has one spare reference, unless `spare` says otherwise. */
function loadedWith(holders, { spare = {}, hardware = [], files = {} } = {}) {
  const list = Object.entries(holders).map(([name, above]) => module(name, above, { spare: spare[name] ?? 1 }));
  return {
    modules: new Map(list.map((one) => [one.name, one])),
    fileOf: (name) => files[name],
    drivesHardware: (name) => hardware.includes(name),
  };
}

/** For each device, the modules under which a process that has it open is listed. */
function ownersOf(loaded, ...devices) {
  const uses = devices.map((device, pid) => ({ device, user: { pid } }));
  const { users: listed } = attribute(uses, [...loaded.modules.keys()], loaded);
  return devices.map((_, pid) => listed.filter(([, user]) => user.pid === pid).map(([name]) => name));
}

describe('ownership by name', () => {
  const names = 'nvidia nvidia_modeset nvidia_uvm i915 video foo foo2 loop ext4 fuse null_blk memstick dm_mod ublk_drv';
  const loaded = loadedWith({ drm: ['i915'], ...Object.fromEntries(names.split(' ').map((name) => [name, []])) });
  for (const name of ['mpt3sas', 'tpm_vtpm_proxy', 'dm_snapshot', 'xfrm_user', 'acpi_cpufreq']) {
    loaded.modules.set(name, module(name, [], { spare: 1 }));
  }
  const shared = ['nvidia', 'nvidia-modeset', 'nvidiactl'];

  for (const [node, evidence, owners] of [
    ['nvidia0', { majorNames: ['nvidia-frontend'] }, ['nvidia']],
    ['nvidia-uvm', { majorNames: ['nvidia-uvm'] }, ['nvidia_uvm']],
    ['nvidiactl', { majorNames: shared }, ['nvidia']],
    ['nvidia-modeset', { majorNames: shared }, ['nvidia_modeset']],
    ['renamed', { majorNames: shared }, []],
    ['foo_bar', { majorNames: ['foo_bar'] }, []],
    ['card0', { majorNames: ['drm'], ...drivenBy('i915') }, ['drm', 'i915']],
    ['video9', { majorNames: ['video4linux'], subsystem: 'video4linux' }, []],
    ['foo1', { miscName: 'foo1' }, ['foo']],
    ['foo2', { miscName: 'foo2' }, ['foo2']],
    ['foo', { miscName: 'foo', ...drivenBy('i915') }, ['i915']],
    ['loop-control', { miscName: 'loop-control', declared: ['loop'] }, ['loop']],
    ['dm-3', { majorNames: ['device-mapper'], subsystem: 'block' }, ['dm_mod']],
    ['nullb0', { majorNames: ['nullb'], subsystem: 'block' }, ['null_blk']],
    ['null', { majorNames: ['mem'], subsystem: 'mem' }, []],
    ['ublk-control', { miscName: 'ublk-control' }, ['ublk_drv']],
    ['mpt3ctl', { miscName: 'mpt3ctl' }, ['mpt3sas']],
    ['vtpmx', { miscName: 'vtpmx' }, ['tpm_vtpm_proxy']],
    ...['snapshot', 'userfaultfd', 'cpu_dma_latency'].map((name) => [name, { miscName: name, subsystem: 'misc' }, []]),
  ]) {
    it(`gives ${node} with ${JSON.stringify(evidence)} to ${owners.join(' and ') || 'nobody'}`, () => {
      expect(ownersOf(loaded, device(node, evidence))).to.eql([owners]);
    });
  }

  it('gives a file system to its alias, or else to the module of its name', () => {
    const aliases = [
      ['ext3', 'absent'],
      ['ext3', 'ext4'],
    ];
    const owners = ['ext3', 'fuse.sshfs', 'foo'].map((type) => fileSystemOwner(type, aliases, loaded.modules));
    expect(owners).to.eql(['ext4', 'fuse', 'foo']);
  });
});

describe('ownership by a back end', () => {
  const card = (driver, more) => device('card0', { subsystem: 'drm', ...drivenBy(driver), ...more });

  it("finds the glue between drm and a card's driver", () => {
    const holders = { drm: ['nvidia_drm', 'i915'], nvidia: ['nvidia_drm'], nvidia_drm: [], i915: [] };
    const loaded = loadedWith(holders, { hardware: ['nvidia', 'i915'] });
    expect(ownersOf(loaded, card('nvidia'))).to.eql([['drm', 'nvidia', 'nvidia_drm']]);
    expect(ownersOf(loaded, card('i915'))).to.eql([['drm', 'i915']]);
  });

  it("finds the driver of a card's function", () => {
    const loaded = loadedWith({ drm: ['virtio_gpu'], virtio_pci: [], virtio_gpu: [] }, { spare: { virtio_pci: 0 } });
    expect(ownersOf(loaded, card('virtio_pci', { beside: ['virtio_gpu'] }))).to.eql([['drm', 'virtio_gpu']]);
  });

  it('finds a watchdog that has only the old node', () => {
    const files = { ib700wdt: 'kernel/drivers/watchdog/ib700wdt' };
    const loaded = loadedWith({ ib700wdt: [], tun: [] }, { files, hardware: ['ib700wdt'] });
    expect(ownersOf(loaded, device('watchdog', { subsystem: 'misc', miscName: 'watchdog' }))).to.eql([['ib700wdt']]);
  });

  it('goes by the label, then by what is left, and names nobody among equals', () => {
    const files = { softdog: 'kernel/drivers/watchdog/softdog', i6300esb: 'kernel/drivers/watchdog/i6300esb' };
    const loaded = loadedWith({ softdog: [], i6300esb: [] }, { files });
    const [soft, hard] = ['Software Watchdog', 'i6300ESB timer'].map((label, i) =>
      device(`watchdog${i}`, { subsystem: 'watchdog', label }),
    );
    expect(ownersOf(loaded, soft, hard)).to.eql([['softdog'], ['i6300esb']]);
    expect(ownersOf(loaded, soft)).to.eql([[]]);
  });
});

describe('ownership and counts', () => {
  const disks = ['sda', 'sdb'].map((node) => device(node, { subsystem: 'block', ...drivenBy('sd_mod', 'host') }));

  it('drops the weaker claims of a module that has too few references for them', () => {
    const withHost = (host) => ownersOf(loadedWith({ sd_mod: [], host: [] }, { spare: { sd_mod: 2, host } }), ...disks);
    expect(withHost(2).flat()).to.eql(['sd_mod', 'host', 'sd_mod', 'host']);
    expect(withHost(1).flat()).to.eql(['sd_mod', 'sd_mod']);
  });

  it('gives no user to a module without spare references', () => {
    const spares = fc.record({ sd_mod: fc.nat(2), host: fc.nat(2) });
    forAll(spares, fc.subarray(disks), (spare, open) => {
      const owners = ownersOf(loadedWith({ sd_mod: [], host: [] }, { spare }), ...open).flat();
      expect(owners.filter((name) => spare[name] === 0)).to.eql([]);
    });
  });

  it('does not take an unknown count for 0', () => {
    const loaded = loadedWith({ sd_mod: [] });
    loaded.modules.get('sd_mod').refCount = null;
    expect(ownersOf(loaded, ...disks).flat()).to.eql(['sd_mod', 'sd_mod']);
  });
});
