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
    ['net/sctp/sctp', 'waiting does not help'],
    ['net/dccp/dccp_ipv4', 'waiting does not help'],
    ['drivers/nvme/host/nvme_tcp', 'nvme list-subsys'],
    ['drivers/nvme/host/nvme_rdma', 'nvme list-subsys'],
    ['drivers/gpu/drm/nvidia_drm', 'deleted node'],
    ['fs/xfs/xfs', 'detached'],
    ['fs/nls/nls_utf8', 'findmnt'],
    ['crypto/sha512_generic', '/proc/crypto'],
    ['drivers/usb/gadget/function/usb_f_acm', 'configfs'],
    ['drivers/video/fbdev/vfb', 'framebuffer console'],
  ]) {
    it(`send ${file} to ${where}, by its folder or by its name alone`, () => {
      const name = file.split('/').pop();
      expect(hintFor({ name, file: `kernel/${file}`, dependencies: [] })).to.include(where);
      expect(hintFor({ name, dependencies: [] })).to.include(where);
    });
  }

  it('know a module by its folder alone, or by what it depends on', () => {
    expect(hintFor({ name: 'xts', file: 'kernel/crypto/xts', dependencies: [] })).to.include('/proc/crypto');
    expect(hintFor({ name: 'kvdo', file: 'extra/kvdo', dependencies: ['dm_mod'] })).to.include('dmsetup table');
  });

  it("do not take a driver for crypto or a framebuffer by its name's ending", () => {
    for (const file of ['net/ppp/ppp_generic', 'uio/uio_pci_generic', 'hid/hid_generic', 'net/ifb']) {
      const name = file.split('/').pop();
      for (const known of [{ file: `kernel/drivers/${file}` }, {}]) {
        expect(hintFor({ name, dependencies: [], ...known })).not.to.match(/crypto|framebuffer/);
      }
    }
  });

  it('give a module of no known family a general line', () => {
    expect(hintFor({ name: 'acme', file: 'extra/acme', dependencies: ['crc16'] })).to.include('does not record');
  });
});
