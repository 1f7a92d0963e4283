// Each cause that a hint gives, where the guest can make it: the count rises with it, the hint names it, the place that
// the hint points to shows it, and the count falls when it is undone.
import { mkdirSync, mkdtempSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { until } from '../support/common';
import { addNvmePort, configure, connectNvme } from './support/configfs';
import { isModule } from './support/drivers';
import {
  hold,
  loaded,
  modprobe,
  mountForTest,
  refCount,
  run,
  startHelper,
  suite,
  undo,
  untilDisk,
  whenFree,
} from './support/kernel';
import { mountNfs } from './support/nfs';
import { attachLoop } from './support/users';

const sh = (script) => run('sh', '-ec', script);

// Each of these gives a function that makes a cause, and gives in turn the function that undoes it.

const scripts = (make, unmake) => () => {
  sh(make);
  return undo(() => whenFree('sh', '-ec', unmake));
};
const helper =
  (...args) =>
  async () =>
    (await startHelper('/fixtures/cause', ...args)).stop;
const socket = (numbers) => async () => (await hold('socket', ...numbers.split(' '))).stop;
const link = (add) => scripts(`ip link add ${add}`, 'ip link del x0');
const table = (rule) => scripts(`nft 'add table ip t; add chain ip t c; add rule ip t c ${rule}'`, 'nft flush ruleset');

/** A mount that only a process's current folder keeps. */
const detachedMount = (disk) => async () => {
  const [device, folder] = [await disk(), mkdtempSync('/tmp/detached-')];
  run('/busybox/mount', '-t', 'vfat', device, folder);
  mkdirSync(`${folder}/inside`);
  const { stop } = await startHelper('env', '-C', `${folder}/inside`, '/fixtures/hold', 'open', '/dev/null');
  run('/busybox/umount', '-l', folder);
  return stop;
};
const formatted = (device, prepare) => async () => {
  await prepare();
  sh(`/busybox/mkdosfs ${device} 2>&1`);
  return device;
};
const FAT = 'vfat nls_cp437 nls_ascii';

/**
 * @param modules The one that is held, then any others that it takes.
 * @param words What the hint must say.
 * @param shown A line of shell after the hint's advice, and what its output must match.
 */
function itHolds(modules, words, make, shown) {
  const [module, ...others] = modules.split(' ');
  it(`${module}: ${words}`, async () => {
    modprobe(...others, module);
    const before = refCount(module);
    const unmake = await make();
    expect(refCount(module)).to.be.above(before);
    const { users, complete, hint } = await findUsers(module);
    expect({ users, complete }).to.eql({ users: [], complete: true });
    expect(hint)
      .to.match(/^usually held by .*$/)
      .and.include(words);
    if (shown) expect(sh(shown[0])).to.match(shown[1]);
    await unmake();
    await until(() => refCount(module) === before);
  });
}

suite('what holds a module of the network', () => {
  const cake = scripts('ip link add x0 type dummy; tc qdisc add dev x0 root cake', 'ip link del x0');
  itHolds('sch_cake dummy', 'tc qdisc show', cake, ['tc qdisc show', /cake/]);
  itHolds('ip_vs_rr', '/proc/net/ip_vs', helper('ipvs'), ['cat /proc/net/ip_vs', / rr/]);
  itHolds('ip_set_hash_ip', 'ipset list', scripts('ipset create s hash:ip', 'ipset destroy s'), [
    'ipset list',
    /hash:ip/,
  ]);
  const comment = (flag) => `iptables-legacy ${flag} INPUT -m comment --comment x`;
  itHolds('xt_comment iptable_filter', '-legacy', scripts(comment('-A'), comment('-D')), [
    'iptables-legacy-save',
    /comment/,
  ]);
  itHolds('nft_ct', 'nft list ruleset', table('ct state established accept'), ['nft list ruleset', /ct state/]);
  itHolds('nf_log_syslog nft_log', 'nft list ruleset', table('log'), ['nft list ruleset', /log/]);
  itHolds('nfnetlink', 'ss -ap -f netlink', helper('netlink', '12'), ['ss -ap -f netlink', /cause/]);
  itHolds('nfnetlink_log', 'ss -ap -f netlink', helper('nflog'), ['ss -ap -f netlink', /cause/]);

  const choose = (name) => `echo ${name} >/proc/sys/net/ipv4/tcp_congestion_control`;
  itHolds('tcp_vegas', 'tcp_congestion_control', scripts(choose('vegas'), choose('cubic')));
  itHolds('tls inet_diag tcp_diag', 'ss -tani', helper('tls'), ['ss -tani', /ulp-tls/]);
  itHolds('af_key', '/proc/net/pfkey', socket('15 3 2'), ['wc -l </proc/net/pfkey', /^2/]);
  itHolds('xfrm_user', 'ss -ap -f netlink', helper('netlink', '6'), ['ss -ap -f netlink', /xfrm:cause/]);
  const state = `ip xfrm state add src 127.0.0.1 dst 127.0.0.2 proto ah spi 1 auth 'hmac(sha256)' 0x${'1'.repeat(64)}`;
  itHolds('ah4 xfrm_user', 'ip xfrm state', scripts(state, 'ip xfrm state flush'), ['ip xfrm state', /proto ah/]);
  itHolds('vsock', '--vsock', socket('40 1 0'));
  itHolds('vsock_loopback vsock_diag', '--vsock', helper('vsock'), ['ss -ap --vsock', /cause/]);
  itHolds('can_raw', '/proc/net/can', helper('can'), ['cat /proc/net/can/rcvlist_all', /any +000/]);
  itHolds('tipc', '--tipc', socket('30 4 0'));
  itHolds('bluetooth', '/proc/net/hci', socket('31 3 1'), ['wc -l </proc/net/hci', /^2/]);
  const adapter = async () => {
    const { stop } = await hold('any', '/dev/vhci');
    await until(() => sh('ls /sys/class/bluetooth') !== '');
    return stop;
  };
  itHolds('bluetooth hci_vhci', 'adapter', adapter);
  itHolds('bnep', '/proc/net/rfcomm, bnep', socket('31 3 4'), ['wc -l </proc/net/bnep', /^2/]);
  itHolds('algif_hash', 'AF_ALG', helper('hash', 'sha256'));

  for (const [module, discipline] of Object.entries({ slcan: 17, slip: 1, ppp_async: 3, n_hdlc: 13 })) {
    const listed = new RegExp(` ${discipline}$`, 'm');
    itHolds(module, '/proc/tty/ldiscs', helper('ldisc', String(discipline)), ['cat /proc/tty/ldiscs', listed]);
  }

  const tap = scripts('ip tuntap add x0 mode tap', 'ip link del x0');
  itHolds('tun', 'ip tuntap show', tap, ['ip tuntap show', /x0: tap persist/]);
  itHolds('vsockmon', 'is up', link('x0 up type vsockmon'), ['ip -d link show up', /vsockmon/]);
  itHolds('nlmon', 'is up', link('x0 up type nlmon'), ['ip -d link show up', /nlmon/]);
  const route = (verb) => `ip route ${verb} 192.0.2.0/24 encap mpls 100 dev lo`;
  itHolds('mpls_iptunnel', 'ip route', scripts(route('add'), route('del')), ['ip route', /encap mpls/]);
  itHolds('sunrpc nfsd nfsv4', 'findmnt', async () => mountNfs().unmountAll, ['findmnt', /nfs4/]);
});

suite('what holds a module through configfs', () => {
  const gadget = (folder) => () => configure('usb_gadget', `mkdir -p ${folder}`, `rmdir ${folder} g`);
  const functions = ['ls /sys/kernel/config/usb_gadget/*/functions', /ffs.x/];
  itHolds('usb_f_fs', "function's folder in configfs", gadget('g/functions/ffs.x'), functions);
  const gadgetDriver = scripts('modprobe g_ether', 'rmmod g_ether');
  itHolds('usb_f_ecm dummy_hcd usb_f_rndis', 'gadget driver', gadgetDriver, ['lsmod', /^g_ether/m]);
  itHolds('libcomposite', 'configfs', () => configure('usb_gadget', 'mkdir g', 'rmdir g'));
  itHolds('target_core_file', 'configfs', () => configure('target', 'mkdir core/fileio_0', 'rmdir core/fileio_0'));
  itHolds('configfs', 'while it is not mounted', scripts('modprobe libcomposite', 'rmmod libcomposite'));

  const ports = ['ls /sys/kernel/config/nvmet/ports/*/subsystems', /disk/];
  itHolds('nvmet_tcp', "target's port", () => addNvmePort('tcp'), ports);
  // Debian's 6.1 does not have it.
  if (isModule('nvme_loop')) itHolds('nvme_loop', "target's port", () => addNvmePort('loop'), ports);

  it('is not a connected NVMe controller', async () => {
    addNvmePort('tcp');
    connectNvme('tcp');
    await until(() => refCount('nvme_tcp') === 0);
    expect(await findUsers('nvme_tcp')).to.eql({ users: [], complete: true });
  });
});

suite('what holds a module of storage', () => {
  const zero = scripts('dmsetup create z --noudevsync --table "0 8 zero"', 'dmsetup remove --noudevsync z');
  const empty = scripts('dmsetup create e --notable', 'dmsetup remove --noudevsync e');
  itHolds('dm_mod', 'dmsetup table', empty, ['dmsetup table', /^e:/]);
  itHolds('dm_zero', 'dmsetup table', zero, ['dmsetup table', /zero/]);
  const array = scripts(
    `echo md0 >/sys/module/md_mod/parameters/new_array; cd /sys/block/md0/md
     echo none >metadata_version; echo raid1 >level; echo 1 >raid_disks
     cat /sys/block/vda/dev >new_dev; echo 0 >dev-vda/slot; echo active >array_state`,
    'echo clear >/sys/block/md0/md/array_state',
  );
  itHolds('raid1 virtio_blk', '/proc/mdstat', array, ['cat /proc/mdstat', /raid1 vda/]);
  const schedule = (name) => `echo ${name} >/sys/block/vda/queue/scheduler`;
  const schedulers = ['cat /sys/block/*/queue/scheduler', /\[bfq\]/];
  itHolds('bfq virtio_blk', 'queue/scheduler', scripts(schedule('bfq'), schedule('none')), schedulers);

  const fat = () => mountForTest('-t', 'vfat', attachLoop(), mkdtempSync('/tmp/mount-'));
  itHolds(`nls_cp437 loop ${FAT}`, 'findmnt', fat, ['findmnt', /codepage=437/]);
  itHolds('quota_v2 ext4 crc32c_generic virtio_blk loop', 'quotas', () => {
    const device = attachLoop();
    run('mkfs.ext4', '-qF', '-O', 'quota', device);
    return mountForTest('-t', 'ext4', device, mkdtempSync('/tmp/mount-'));
  });
  const folders = ['ls -l /proc/*/cwd 2>/dev/null || true', /-> \/inside/];
  itHolds(`${FAT} loop`, 'detached', detachedMount(attachLoop), folders);
  const usbDisk = detachedMount(formatted('/dev/sda', () => (modprobe('xhci_pci'), untilDisk())));
  itHolds(`sd_mod usb_storage ${FAT}`, 'detached', usbDisk, folders);
  const ramDisk = detachedMount(formatted('/dev/zram0', () => sh('echo 8M >/sys/block/zram0/disksize')));
  itHolds(`zram ${FAT}`, 'detached', ramDisk, folders);

  const session = () => helper('iscsi', readFileSync('/sys/class/iscsi_transport/tcp/handle', 'utf8').trim())();
  itHolds('iscsi_tcp', 'iscsiadm -m session', session, ['ls /sys/class/iscsi_session', /session/]);
  itHolds('scsi_transport_iscsi', 'ss -ap -f netlink', helper('netlink', '8'), ['ss -ap -f netlink', /iscsi:cause/]);
  const handled = async () => {
    const unmake = scripts('modprobe scsi_debug vpd_use_hostno=0', 'rmmod scsi_debug')();
    await untilDisk();
    return unmake;
  };
  itHolds('scsi_dh_alua sd_mod', 'dh_state', handled, ['cat /sys/block/*/device/dh_state', /alua/]);

  const attached = scripts('modprobe ubi mtd=0', 'rmmod ubi');
  itHolds('mtdram', '/sys/class/ubi', attached, ['cat /sys/class/ubi/*/mtd_num', /^0/]);
  itHolds(
    'ubi mtdram deflate zstd ubifs',
    'ubifs',
    async () => {
      await hold('ubi');
      await helper('volume')().then((stop) => stop());
      return mountForTest('-t', 'ubifs', 'ubi0_0', mkdtempSync('/tmp/mount-'));
    },
    ['findmnt -t ubifs', /ubi0_0/],
  );
});

suite('what holds any other module', () => {
  itHolds('md4 algif_hash', '/proc/crypto', helper('hash', 'md4'), [
    "grep -A4 ': md4$' /proc/crypto",
    /refcnt +: [2-9]/,
  ]);
  itHolds(
    'drm',
    'any graphics card',
    () => {
      const others = loaded();
      modprobe('vgem');
      return undo(() =>
        run(
          'rmmod',
          ...loaded()
            .filter((name) => !others.includes(name))
            .reverse(),
        ),
      );
    },
    ['ls /sys/class/drm', /card0/],
  );
  const bindConsole = (state) => `echo ${state} >/sys/class/vtconsole/vtcon1/bind`;
  const helperOfConsole = process.env.GUEST_KERNEL === '6.1' ? 'drm_kms_helper' : 'drm_shmem_helper';
  it(`${helperOfConsole}: the framebuffer console`, async () => {
    modprobe('virtio_gpu');
    sh(bindConsole(0));
    const before = refCount(helperOfConsole);
    sh(bindConsole(1));
    expect(refCount(helperOfConsole)).to.be.above(before);
    expect((await findUsers(helperOfConsole)).hint).to.match(/^usually held by the framebuffer console.*vtconsole/);
    sh(bindConsole(0));
    expect(refCount(helperOfConsole)).to.equal(before);
  });
  const running = scripts('echo >/dev/watchdog', 'echo -n V >/dev/watchdog');
  itHolds('softdog', 'without being stopped', running, ['cat /sys/class/watchdog/*/state', /^active/]);
  if (process.env.GUEST_KERNEL === '6.1') {
    it('is not, on 6.1, a running watchdog whose driver leaves that to the core', async () => {
      modprobe('i6300esb');
      running();
      expect(sh('cat /sys/class/watchdog/*/state')).to.equal('active\n');
      expect(await findUsers('i6300esb')).to.eql({ users: [], complete: true });
    });
  } else {
    itHolds('i6300esb', 'without being stopped', running, ['dmesg', /watchdog did not stop/]);
  }
});
