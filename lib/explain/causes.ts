// What holds each family of modules where no user can be named, and what shows that.
// test/guest/causes.test.ts makes each cause that a guest can make. The others are from the kernel's source.

/** The patterns are tried on a module's path in modules.dep, or on `/NAME` if it has none. */
interface Cause {
  /** Modules that it is known to fit. A whole folder may stand here only if it fits all that can be held in there. */
  members?: RegExp;
  /** Modules that it may fit: by their paths, or by what they depend on. */
  kin?: RegExp;
  bases?: string[];
  by: string;
  see: string;
}

const DISPLAY_HOLDERS =
  'the framebuffer console, a shared buffer, or a deleted node that is still open after an unbind';
const DISPLAY_EVIDENCE =
  "/proc/fb, /sys/class/vtconsole/*/bind and `find /proc/*/fd -lname '/dev/dri/* (deleted)' -o -lname '/dev/fb* (deleted)'`";

const NETWORK: Cause[] = [
  {
    members: /\/net\/sched\/|^\/(sch|cls|act|em)_\w+$/,
    by: 'a qdisc, filter or action',
    see: '`tc qdisc show`, `tc filter show dev DEV` and net.core.default_qdisc',
  },
  { members: /\/ip_vs\w*$/, bases: ['ip_vs'], by: 'a virtual service', see: '`ipvsadm -Ln` or /proc/net/ip_vs' },
  { members: /\/ip_set\w*$/, bases: ['ip_set'], by: 'an IP set', see: '`ipset list`' },
  {
    members: /\/(xt|ipt|ip6t|ebt|arpt|(ip|ip6|eb|arp)table)_\w+$|\/(x|ip|ip6|arp)_tables$|\/ebtables$/,
    bases: ['x_tables'],
    by: 'a firewall table or rule',
    see: '`iptables-save`, `ip6tables-save`, their -legacy forms and `nft list ruleset`',
  },
  {
    members: /\/nfnetlink(_queue|_log)?$/,
    by: "the netlink socket of a firewall's program, such as ulogd or conntrackd",
    see: '`ss -ap -f netlink`',
  },
  {
    members: /\/(nf_tables|nft_\w+|nf_log_\w+)$/,
    kin: /\/netfilter\/|\/nf(netlink)?_\w+$/,
    bases: ['nf_tables', 'nf_conntrack'],
    by: 'a firewall table or rule',
    see: '`nft list ruleset` and `iptables-save`, in each network namespace',
  },
  {
    members: /^(kernel\/net\/.*)?\/\w+_diag$/,
    by: 'a socket listing that is under way',
    see: '`ps` for ss or a monitor',
  },
  {
    members: /\/tcp_\w+$/,
    by: 'a TCP socket, or the default congestion control',
    see: '`ss -tani` and `sysctl net.ipv4.tcp_congestion_control`',
  },
  {
    members: /\/(sctp|dccp_ipv[46])$/,
    by: 'the module itself, through a socket of its own, so waiting does not help',
    see: '`ss -ap` for any other sockets',
  },
  { members: /\/tls$/, by: 'a TCP socket with kernel TLS', see: '`ss -tani` and /proc/net/tls_stat' },
  { members: /\/af_key$/, by: "an IPsec daemon's PF_KEY socket", see: '/proc/net/pfkey' },
  { members: /\/xfrm_user$/, by: "an IPsec daemon's netlink socket", see: '`ss -ap -f netlink`' },
  {
    members: /\/((esp|ah)[46](_offload)?|ipcomp6?|xfrm[46]_tunnel)$/,
    kin: /\/xfrm\w+$/,
    by: 'an IPsec state',
    see: '`ip xfrm state`',
  },
  {
    members: /\/(vsock|vsock_loopback|vhost_vsock|vmw_vsock_\w+|hv_sock)$/,
    by: 'a vsock socket',
    see: '`ss -ap --vsock`',
  },
  { members: /\/can(_(raw|bcm|isotp|j1939))?$/, by: 'a CAN socket', see: '/proc/net/can and `lsof`' },
  { members: /\/tipc$/, by: 'a TIPC socket', see: '`ss -ap --tipc`' },
  {
    members: /\/bluetooth$/,
    by: "a Bluetooth adapter, or a socket such as bluetoothd's",
    see: '/sys/class/bluetooth, and /proc/net/hci, l2cap and sco',
  },
  {
    members: /\/(rfcomm|bnep|hidp)$/,
    by: 'a Bluetooth socket, or a connected device',
    see: '`bluetoothctl devices Connected`, and /proc/net/rfcomm, bnep and hidp',
  },
  { members: /\/(af_alg|algif_\w+)$/, by: 'an AF_ALG crypto socket', see: '`lsof`, for "protocol: ALG"' },
  {
    members: /\/(slcan|can327|slip|mkiss|6pack|ppp_async|ppp_synctty|n_hdlc|n_gsm|hci_uart|serport|pps_ldisc)$/,
    by: 'a tty that has its line discipline, as set by slcand, ldattach, pppd or the like',
    see: '/proc/tty/ldiscs for the discipline, and `ps` for the program',
  },
  // Most kinds of link take no reference on their modules. These do.
  { members: /\/tun$/, by: 'a persistent tun or tap interface', see: '`ip tuntap show`, in each network namespace' },
  { members: /\/(nlmon|vsockmon)$/, by: 'a link of its kind that is up', see: '`ip -d link show up`' },
  { members: /\/team_mode_\w+$/, by: 'a team link in this mode', see: '`ip link show type team`' },
  { members: /\/(mpls_iptunnel|ila)$/, by: 'a route with its encapsulation', see: '`ip route` and `ip -6 route`' },
  {
    members: /\/(sunrpc|rpcrdma|rpcsec_gss_krb5|auth_rpcgss|9pnet_\w+)$/,
    kin: /\/net\/(9p|ceph|sunrpc)\/|\/(nfsd|lockd|ksmbd)$/,
    by: 'a network file system that is mounted or served',
    see: '`findmnt` and /proc/fs/nfsd/threads',
  },
  { kin: /^kernel\/net\//, by: 'a socket of their protocol', see: '`ss -ap` and `lsof`, in each network namespace' },
];

const CONFIGFS: Cause[] = [
  {
    members: /\/(nvme_loop|nvmet_(tcp|rdma|fc))$/,
    by: "an NVMe target's port in configfs that has a subsystem linked to it",
    see: '`ls /sys/kernel/config/nvmet/ports/*/subsystems`',
  },
  {
    members: /\/usb_f_\w+$/,
    by: "a loaded gadget driver such as g_ether, or a function's folder in configfs",
    see: '`lsmod` for g_* and `ls /sys/kernel/config/usb_gadget/*/functions`',
  },
  {
    members: /\/configfs$/,
    by: 'each module that has a folder in it, even while it is not mounted',
    see: 'its holders in `lsmod`',
  },
  {
    members: /\/drivers\/target\/|\/(libcomposite|target_core_\w+|nvmet)$/,
    bases: ['libcomposite', 'configfs'],
    by: 'a folder that was made in configfs',
    see: '`find /sys/kernel/config -type d`',
  },
];

const STORAGE: Cause[] = [
  {
    members: /^(kernel\/drivers\/md.*)?\/dm_\w+$/,
    bases: ['dm_mod'],
    by: 'a device-mapper device, or a table that uses its target',
    see: '`dmsetup table`',
  },
  { members: /\/bcache$/, by: 'a registered cache or backing device', see: '/sys/fs/bcache and `lsblk`' },
  {
    members: /\/(raid(0|1|10|456)|md_mod|md_cluster)$|\/drivers\/md\/(linear|multipath|faulty)$/,
    bases: ['md_mod'],
    by: 'a RAID array',
    see: '/proc/mdstat, and `dmsetup table` for one of LVM',
  },
  {
    members: /\/(bfq|\w+_iosched|mq_deadline)$/,
    by: 'a disk that uses this I/O scheduler',
    see: '/sys/block/*/queue/scheduler',
  },
  { members: /\/fs\/nls\/|\/nls_\w+$/, by: 'a mount that uses this character set', see: 'the options in `findmnt`' },
  { members: /\/quota_v[12]$/, by: 'a mount with quotas switched on', see: '`quotaon -pa`' },
  {
    members: /^(kernel\/fs\/.*)?\/(\w+fs\d?|nfsv\d|(v|ex)?fat|msdos|ext[234]|overlay|fuse|udf|9p|ceph|minix|vboxsf)$/,
    kin: /^kernel\/fs\/|\/\w+fs$/,
    by: 'a mount that is detached (umount -l) but still in use, or in a namespace with no process',
    see: '`ls -l /proc/*/cwd /proc/*/fd` and `lsns -t mnt`',
  },
  {
    members: /\/(iscsi_tcp|ib_iser|be2iscsi|bnx2i|cxgb[34]i|qedi)$/,
    bases: ['libiscsi'],
    by: 'an iSCSI session',
    see: '`iscsiadm -m session` or /sys/class/iscsi_session',
  },
  { members: /\/scsi_transport_iscsi$/, by: "iscsid's netlink socket", see: '`ss -ap -f netlink`' },
  { members: /\/scsi_dh_\w+$/, by: 'a disk that it is the handler of', see: '/sys/block/*/device/dh_state' },
  { members: /\/ubi$/, by: 'a volume that is mounted', see: '`findmnt -t ubifs`' },
  {
    members: /\/drivers\/mtd\/(devices|spi_nor)\/|\/(mtd|mtdram|nandsim)$/,
    kin: /\/drivers\/mtd\//,
    bases: ['mtd'],
    by: 'a flash device that UBI or a file system has attached',
    see: '/proc/mtd, /sys/class/ubi/*/mtd_num and `findmnt -t jffs2`',
  },
  {
    members: /\/(s[dr]_mod|scsi_debug|virtio_(blk|scsi)|usb_storage|uas|ahci|brd|zram|nvme(_core|_tcp|_rdma|_fc)?)$/,
    kin: /\/drivers\/(ata|block|nvme|scsi|usb\/storage)\//,
    bases: ['scsi_mod'],
    by: 'a disk that the kernel keeps open, as for a detached mount (umount -l)',
    see: '`lsblk` and `ls -l /proc/*/cwd`',
  },
];

const OTHERS: Cause[] = [
  {
    members: /^kernel\/(arch\/\w+\/)?crypto\/(?!crypto_user$)\w+$|^\/(aes|sha\d|crc32|crct10dif|ghash)\w*$/,
    kin: /\/crypto\//,
    by: 'a user of its algorithm, such as dm-crypt, IPsec or a file system',
    see: 'each refcnt above 1 in /proc/crypto',
  },
  // Of the drivers that tell the HD-audio driver about their HDMI ports, only Intel's let it take a reference.
  {
    members: /\/(i915|xe)$/,
    by: `the sound driver (snd_hda_intel or snd_sof_pci_*) for HDMI audio, ${DISPLAY_HOLDERS}`,
    see: `\`lsmod\`, ${DISPLAY_EVIDENCE}`,
  },
  // Where a card's driver leaves the framebuffer to a helper, the console holds that one.
  {
    members: /\/drm_(kms|shmem|ttm|dma)_helper$/,
    by: 'the framebuffer console',
    see: '/proc/fb and /sys/class/vtconsole/*/bind',
  },
  { members: /\/drm$/, by: 'any graphics card, for as long as its driver is bound', see: '/sys/class/drm' },
  {
    members: /\/(amdgpu|radeon|nouveau|virtio_gpu|vmwgfx|qxl|bochs|cirrus|ast|mgag200|\w+_drm)$|\/video\/fbdev\/.*fb$/,
    kin: /\/drivers\/(gpu|video\/fbdev)\/|^\/((?!ifb$)\w+fb|drm\w+)$/,
    bases: ['drm_kms_helper', 'drm'],
    by: DISPLAY_HOLDERS,
    see: DISPLAY_EVIDENCE,
  },
  {
    members: /\/drivers\/watchdog\/|\/(softdog|\w+_wdt)$/,
    by: 'a watchdog that is running, as after it was closed without being stopped',
    see: '/sys/class/watchdog and `dmesg`',
  },
];

/** The first that fits counts, and `members` come before all `kin`. */
export const CAUSES = [...NETWORK, ...CONFIGFS, ...STORAGE, ...OTHERS];
