import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModules } from 'linux-delete-module';
import { optionalDrivers } from './support/drivers';
import { KERNEL_MOVES, loaded, modprobe, suite } from './support/kernel';

const { itWith } = optionalDrivers('the sweep', 0.75);

const STACKS = Object.values({
  netfilter: 'ip_vs_rr nft_ct nft_masq xt_conntrack iptable_nat ip_set_hash_ip br_netfilter nf_conntrack_ftp',
  network: 'vxlan geneve wireguard 8021q macvtap l2tp_eth pppoe ip6_gre can_raw act_ct',
  drivers: 'e1000 virtio_net r8169 cdc_ether',
  sound: 'snd_aloop snd_virmidi snd_pcm_oss',
  media: 'vgem uvcvideo rc_loopback',
  storage: 'dm_thin_pool dm_crypt raid1 nvme_tcp iscsi_tcp uas mtdblock nandsim',
  files: 'vfat udf jffs2 cachefiles',
  other: 'kvm_amd vhost_vsock vfio_pci usb_f_fs hid_generic ipmi_devintf',
}).flatMap((names) => names.split(' '));

/**
 * Runs a dry run and then the real unload, and returns the unloaded modules. Asserts that the dry run listed every one
 * of them and, if the unload succeeded, that every module it expected to be unloaded was.
 */
async function expectForetold(names, options) {
  const outcome = (more) => unloadModules(names, { ...options, ...more }).catch((error) => error);
  const before = loaded();
  const { unloaded: expected, mayUnload = [] } = await outcome({ dryRun: true });
  expect(loaded()).to.eql(before);
  const { unloaded, errors } = await outcome();
  expect(unloaded).to.have.members(before.filter((name) => !loaded().includes(name)));
  expect([...expected, ...mayUnload]).to.include.members(unloaded);
  if (!errors) expect(unloaded).to.include.members(expected);
  return unloaded;
}

suite(`a dry run lists every module that the real run unloads, on ${STACKS.length} of Debian's module stacks:`, () => {
  for (const [index, top] of STACKS.entries()) {
    const fromBelow = index % 3 === 2;
    itWith(top, `${top}, ${fromBelow ? 'as a holder of its dependency' : 'with dependencies'}`, async () => {
      modprobe(top);
      const [bottom] = loaded().filter((name) => existsSync(`/sys/module/${name}/holders/${top}`));
      // On Debian's newest kernel, all of the module's dependencies may be built in.
      const name = fromBelow && (bottom || !KERNEL_MOVES) ? bottom : top;
      const options = { dependencies: true, holders: fromBelow, bestEffort: fromBelow };
      expect(await expectForetold([name], options)).to.include(top);
    });
  }
});
