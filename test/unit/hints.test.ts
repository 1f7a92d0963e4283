import { expect } from 'chai';
import { hintFor } from '../../lib/explain/hints';

describe('hints', () => {
  for (const [file, where] of [
    ['net/sched/cls_flower', 'tc filter'],
    ['net/netfilter/nf_conntrack', 'nft list ruleset'],
    ['net/netfilter/xt_comment', 'iptables-save'],
    ['net/netfilter/ipvs/ip_vs_rr', 'ipvsadm'],
    ['net/netfilter/ipset/ip_set_hash_ip', 'ipset list'],
    ['net/ipv4/tcp_bbr', 'tcp_congestion_control'],
    ['net/ipv4/esp4', 'ip xfrm'],
    ['drivers/md/dm_crypt', 'dmsetup table'],
    ['drivers/md/raid456', '/proc/mdstat'],
    ['net/openvswitch/openvswitch', 'ovs-dpctl show'],
    ['net/openvswitch/vport_vxlan', 'ovs-dpctl show'],
    ['net/sctp/sctp', 'waiting does not help'],
    ['net/dccp/dccp_ipv4', 'waiting does not help'],
    ['drivers/nvme/host/nvme_tcp', 'a disk that the kernel keeps open'],
    ['drivers/nvme/host/nvme_rdma', 'a disk that the kernel keeps open'],
    ['drivers/nvme/target/nvme_loop', "target's port"],
    ['drivers/net/can/slcan/slcan', '/proc/tty/ldiscs'],
    ['drivers/net/can/can327', '/proc/tty/ldiscs'],
    ['drivers/scsi/iscsi_tcp', 'iscsiadm -m session'],
    ['drivers/infiniband/ulp/iser/ib_iser', 'iscsiadm -m session'],
    ['drivers/gpu/drm/i915/i915', 'snd_hda_intel'],
    ['drivers/gpu/drm/nvidia_drm', 'deleted device node'],
    ['fs/xfs/xfs', 'detached'],
    ['fs/nls/nls_utf8', 'findmnt'],
    ['crypto/sha512_generic', '/proc/crypto'],
    ['drivers/usb/gadget/function/usb_f_acm', 'configfs'],
    ['fs/smb/server/ksmbd', 'connected client'],
    ['drivers/block/null_blk/null_blk', 'configfs'],
    ['drivers/watchdog/iTCO_wdt', 'will reset the machine'],
    ['drivers/watchdog/ib700wdt', 'will reset the machine'],
    ['net/rxrpc/rxrpc', '`lsof`'],
    ['drivers/video/fbdev/vfb', 'framebuffer console'],
  ]) {
    it(`for ${file} mention ${where}, whether or not the module's path is known`, () => {
      const name = file.split('/').pop();
      expect(hintFor({ name, file: `kernel/${file}`, dependencies: [] })).to.include(where);
      expect(hintFor({ name, dependencies: [] })).to.include(where);
    });
  }

  it('recognize a module by its folder alone, or by its dependencies', () => {
    expect(hintFor({ name: 'xts', file: 'kernel/crypto/xts', dependencies: [] })).to.include('/proc/crypto');
    expect(hintFor({ name: 'kvdo', file: 'extra/kvdo', dependencies: ['dm_mod'] })).to.include('dmsetup table');
  });

  const hintAt = (path, ...dependencies) =>
    hintFor({ name: path.split('/').pop(), file: `kernel/${path}`, dependencies });

  it("give a module's dependencies priority over its folder", () => {
    expect(hintAt('drivers/block/acme', 'configfs')).to.include('configfs').and.not.include('disk');
    expect(hintAt('fs/dlm/dlm', 'configfs')).to.include('configfs').and.not.include('mount');
  });

  it('blame the console only for the graphics drivers that have a framebuffer of their own', () => {
    const blamesConsole = (name) =>
      /console|\/proc\/fb/.test(hintAt(`drivers/gpu/drm/${name}`, 'drm_kms_helper', 'drm'));
    const own = ['i915', 'xe', 'radeon', 'gma500_gfx', 'nouveau'];
    const others = 'virtio_gpu bochs qxl amdgpu ast mgag200 cirrus vmwgfx hyperv_drm nvidia_drm udl vboxvideo vgem';
    expect([...own, ...others.split(' ')].filter(blamesConsole)).to.eql(own);
  });

  it('suggest no file or command if the cause is uncertain and the advice would fit only some similar modules', () => {
    for (const [path, ...dependencies] of [
      ['net/ceph/libceph', 'libcrc32c'],
      ['net/9p/9pnet', 'netfs'],
      ['net/rds/rds'],
      ['fs/cachefiles/cachefiles', 'netfs'],
      ['drivers/scsi/st', 'scsi_mod'],
      ['drivers/net/ethernet/sfc/sfc', 'mtd'],
      ['drivers/hid/i2c_hid/i2c_hid', 'drm'],
      ['drivers/crypto/ccp/ccp'],
    ]) {
      expect(hintAt(path, ...dependencies), path)
        .to.match(/^no usual cause is known/)
        .and.not.match(/[`/]/);
    }
    expect(hintAt('net/9p/9pnet_virtio')).not.to.include('nfs');
  });

  it('do not treat a driver as a crypto or framebuffer module because of how its name ends', () => {
    for (const file of ['net/ppp/ppp_generic', 'uio/uio_pci_generic', 'hid/hid_generic', 'net/ifb']) {
      const name = file.split('/').pop();
      for (const known of [{ file: `kernel/drivers/${file}` }, {}]) {
        expect(hintFor({ name, dependencies: [], ...known })).not.to.match(/crypto|framebuffer/);
      }
    }
  });

  it('claim no usual cause for a module that only shares a folder or a similar name with a known family', () => {
    for (const file of [
      ...[
        'drivers/net/can/vcan',
        'drivers/net/can/usb/gs_usb',
        'net/can/can_gw',
        'drivers/net/veth',
        'net/bridge/bridge',
      ],
      ...[
        'drivers/scsi/fcoe/fcoe',
        'drivers/scsi/st',
        'drivers/block/xen_blkback/xen_blkback',
        'drivers/block/drbd/drbd',
      ],
      ...['drivers/usb/gadget/udc/dummy_hcd', 'drivers/crypto/ccp/ccp', 'drivers/gpu/drm/i915/kvmgt', 'fs/dlm/dlm'],
      ...['fs/cachefiles/cachefiles', 'fs/nfsd/nfsd', 'drivers/firmware/dmi_sysfs', 'net/l2tp/l2tp_debugfs'],
      ...['net/netfilter/nfnetlink_acct', 'drivers/mtd/chips/cfi_cmdset_0001', 'net/xfrm/xfrm_interface'],
    ]) {
      const clues = { name: file.split('/').pop(), file: `kernel/${file}`, dependencies: ['configfs'] };
      expect(hintFor(clues), file).to.match(/^no usual cause is known/);
    }
  });

  it("advise unloading the parent device's driver only if it is known to hold the reference", () => {
    const advice = (file) => hintFor({ name: file.split('/').pop(), file, dependencies: [], pinner: 'above' });
    expect(advice('kernel/drivers/net/phy/realtek'))
      .to.include("'above'")
      .and.include('unload that driver first, but all of its devices will stop working')
      .and.include('use the option protect (--protect disks,interfaces)');
    expect(advice('kernel/sound/soc/codecs/snd_soc_rt5682')).to.include("'above'").and.not.include('unload');
  });

  it('fall back to a general explanation for a module of no known family', () => {
    expect(hintFor({ name: 'acme', file: 'extra/acme', dependencies: ['crc16'] })).to.include('does not record');
  });
});
