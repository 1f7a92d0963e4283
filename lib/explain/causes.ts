// A table of what usually holds a reference to each family of modules, and how the user can check for it. It supplies
// the hint that is shown when a module is in use but no user was found.
//
// docs/ownership.md says which entries are tested. The others are based on the kernel's source.
import { WITH_OWN_SOCKET } from '../kernel/self-references';

/**
 * Something that can keep a module in use, such as a firewall rule. When `findUsers` cannot find a module's user, it
 * suggests the matching cause in a hint.
 *
 * The regular expressions below are matched against a module's path in modules.dep, such as
 * `kernel/net/sched/sch_cake`. For a module that is not in modules.dep, they are matched against `/NAME`.
 */
export interface Cause {
  /**
   * Matches the paths of the modules for which this hint is known to be correct. The pattern may cover a whole
   * directory only if the hint is correct for every module in that directory.
   */
  modules?: RegExp;
  /** If nothing better is known about a module, and it depends on any of these modules, we suggest this cause. */
  relatedDependencies?: string[];
  /** If nothing better is known about a module, and its path matches this pattern, we suggest this cause. */
  relatedPaths?: RegExp;
  /** What holds the reference, as text that follows the words "held by". */
  heldBy: string;
  /**
   * Commands or files to suggest to the user, such as `nft list ruleset`. Set this only if the suggestion is valid for
   * every module that this table entry matches.
   */
  see?: string;
}

/** Formats several possible causes as a numbered list on one line. */
const oneOf = (...causes: string[]): string =>
  `one of these: ${causes.map((cause, index) => `(${index + 1}) ${cause}`).join('; ')}`;

const IN_EACH_NETWORK = 'in each network namespace';
const RULES = `\`nft list ruleset\`, \`iptables-save\` and \`iptables-legacy-save\`, ${IN_EACH_NETWORK}`;
const NETLINK_SOCKETS = `\`ss -ap -f netlink\`, ${IN_EACH_NETWORK}`;

const NETWORK: Cause[] = [
  {
    modules: /\/net\/sched\/|^\/(sch|cls|act|em)_\w+$/,
    heldBy: 'a traffic control qdisc, filter or action',
    see:
      'net.core.default_qdisc, `tc qdisc show`, `tc filter show dev DEV`, and `tc filter show dev DEV ingress` ' +
      `or egress, ${IN_EACH_NETWORK}`,
  },
  {
    modules: /\/ip_vs\w*$/,
    heldBy: 'a virtual service of IPVS',
    see: `\`ipvsadm -Ln\` or /proc/net/ip_vs, ${IN_EACH_NETWORK}`,
  },
  { modules: /\/ip_set\w*$/, heldBy: 'an IP set', see: `\`ipset list\`, ${IN_EACH_NETWORK}` },
  {
    modules: /\/(ip6t|ip6table)_\w+$|\/ip6_tables$/,
    heldBy: 'a firewall table or rule',
    see: `\`ip6tables-save\` and \`ip6tables-legacy-save\`, ${IN_EACH_NETWORK}`,
  },
  {
    modules: /\/(ebt|ebtable|arpt|arptable)_\w+$|\/(ebtables|arp_tables)$/,
    heldBy: 'a firewall table or rule',
    see: `\`ebtables-save\`, \`arptables-save\` and their -legacy forms, ${IN_EACH_NETWORK}`,
  },
  {
    modules: /\/(xt|ipt|iptable)_\w+$|\/(x|ip)_tables$/,
    heldBy: 'a firewall table or rule',
    see: `\`iptables-save\`, \`iptables-legacy-save\` and their ip6tables forms, ${IN_EACH_NETWORK}`,
  },
  { modules: /\/(nf_tables|nft_\w+|nf_log_\w+)$/, heldBy: 'a firewall table or rule', see: RULES },
  {
    modules: /\/nfnetlink_log$/,
    heldBy: 'a firewall rule that logs to a group, or the netlink socket of a program such as ulogd',
    see: `\`ss -ap -f netlink\`, ${RULES}`,
  },
  {
    modules: /\/nfnetlink(_queue)?$/,
    heldBy: 'the netlink socket of a firewall program, such as conntrackd',
    see: NETLINK_SOCKETS,
  },
  {
    modules: /^(kernel\/net\/.*)?\/\w+_diag$/,
    heldBy: 'a program that is listing sockets right now',
    see: '`ps -e`, for ss or a monitoring agent',
  },
  {
    modules: /\/tcp_\w+$/,
    heldBy: 'a TCP socket, or the default congestion control',
    see: `\`ss -tani\` and \`sysctl net.ipv4.tcp_congestion_control\`, ${IN_EACH_NETWORK}`,
  },
  {
    modules: new RegExp(`/(${WITH_OWN_SOCKET.join('|')})$`),
    heldBy:
      'the module itself, through its own control socket, so waiting does not help; it stays in use until a reboot, even if you close every socket that `lsof` shows',
  },
  {
    modules: /\/(openvswitch|vport_(geneve|gre|vxlan))$/,
    heldBy: 'a datapath of Open vSwitch, or one of its ports',
    see: `\`ovs-dpctl show\`, ${IN_EACH_NETWORK}`,
  },
  { modules: /\/tls$/, heldBy: 'a TCP socket with kernel TLS', see: `\`ss -tani\`, ${IN_EACH_NETWORK}` },
  { modules: /\/af_key$/, heldBy: "an IPsec daemon's PF_KEY socket", see: `/proc/net/pfkey, ${IN_EACH_NETWORK}` },
  { modules: /\/xfrm_user$/, heldBy: "an IPsec daemon's netlink socket", see: NETLINK_SOCKETS },
  {
    modules: /\/((esp|ah)[46](_offload)?|ipcomp6?|xfrm[46]_tunnel)$/,
    heldBy: 'an IPsec state',
    see: `\`ip xfrm state\`, ${IN_EACH_NETWORK}`,
  },
  // The hints for vsock, CAN, TIPC and RxRPC sockets recommend `lsof`. The more usual tool, `ss`, would not be enough,
  // because it supports only some of these protocols and omits sockets that are not bound. `ss --vsock` would also load
  // vsock_diag, which then keeps vsock loaded.
  {
    modules: /\/(vsock|vsock_loopback|vhost_vsock|vmw_vsock_\w+|hv_sock)$/,
    heldBy: 'a vsock socket',
    see: '`lsof`, for "protocol: AF_VSOCK"',
  },
  { modules: /\/can(_(raw|bcm|isotp|j1939))?$/, heldBy: 'a CAN socket', see: '`lsof`, for "protocol: CAN"' },
  { modules: /\/tipc$/, heldBy: 'a TIPC socket', see: '`lsof`, for "protocol: TIPC"' },
  { modules: /\/rxrpc$/, heldBy: 'an RxRPC socket', see: '`lsof`, for "protocol: RXRPC"' },
  {
    modules: /\/bluetooth$/,
    heldBy: "a Bluetooth adapter, or a socket such as bluetoothd's",
    see: '/sys/class/bluetooth, and /proc/net/hci, l2cap and sco',
  },
  {
    modules: /\/(rfcomm|bnep|hidp)$/,
    heldBy: 'a Bluetooth socket, or a connected device',
    see: '`bluetoothctl devices Connected`, /proc/net/rfcomm, /proc/net/bnep and /proc/net/hidp',
  },
  { modules: /\/(af_alg|algif_\w+)$/, heldBy: 'an AF_ALG crypto socket', see: '`lsof`, for "protocol: ALG"' },
  {
    modules: /\/(slcan|can327|slip|6pack|ppp_async|ppp_synctty|n_hdlc|n_gsm|hci_uart|pps_ldisc)$/,
    heldBy: 'a tty that uses its line discipline, which a program such as slcand, ldattach or pppd sets up',
    see: '/proc/tty/ldiscs for the number N of the line discipline; for the right tty, `stty -F TTY` prints "line = N" and `lsof TTY` names the program',
  },
  // `stty` fails on a tty that has one of these line disciplines.
  {
    modules: /\/(serport|mkiss)$/,
    heldBy:
      'a tty that uses its line discipline, which a program such as inputattach, kissattach or ldattach keeps open',
    see: '`ps -ef`, for such a program and its tty',
  },
  // Most network interfaces hold no reference to their module. The following kinds are exceptions.
  { modules: /\/tun$/, heldBy: 'a persistent tun or tap interface', see: `\`ip tuntap show\`, ${IN_EACH_NETWORK}` },
  {
    modules: /\/(nlmon|vsockmon)$/,
    heldBy: 'a network interface of this type that is up',
    see: `\`ip -d link show up\`, ${IN_EACH_NETWORK}`,
  },
  {
    modules: /\/team_mode_\w+$/,
    heldBy: 'a team interface that uses this mode',
    see: `\`ip link show type team\`, ${IN_EACH_NETWORK}`,
  },
  {
    modules: /\/(mpls_iptunnel|ila)$/,
    heldBy: 'a route that uses its encapsulation',
    see: `\`ip route show table all\`, ${IN_EACH_NETWORK}`,
  },
  {
    modules: /\/(sunrpc|rpcrdma|rpcsec_gss_krb5|auth_rpcgss)$/,
    heldBy: 'an NFS mount or a running NFS server',
    see: '/proc/fs/nfsd/threads, and `findmnt` in each mount namespace',
  },
  { modules: /\/9pnet_\w+$/, heldBy: 'a 9p mount', see: '`findmnt -t 9p`, in each mount namespace' },
  { modules: /\/ksmbd$/, heldBy: 'a connected client, even after the daemon has ended', see: '`ss -tn sport = :445`' },
];

const CONFIGFS: Cause[] = [
  {
    modules: /\/(nvme_loop|nvmet_(tcp|rdma|fc))$/,
    heldBy: "an NVMe target's port in configfs that has a subsystem linked to it",
    see: '`ls /sys/kernel/config/nvmet/ports/*/subsystems`',
  },
  {
    modules: /\/usb_f_\w+$/,
    heldBy: "a loaded gadget driver such as g_ether, or a gadget function's directory in configfs",
    see: '`lsmod` for g_* and `ls /sys/kernel/config/usb_gadget/*/functions`',
  },
  {
    modules: /\/configfs$/,
    heldBy: 'each module that has registered a directory in configfs, even while configfs is not mounted',
    see: 'the "Used by" column of `lsmod`',
  },
  {
    modules: /\/drivers\/target\/|\/(libcomposite|target_core_\w+|nvmet|null_blk)$/,
    heldBy: 'a directory that was created in configfs',
    see: '`find /sys/kernel/config -type d`',
  },
];

/** The kinds of mount that a plain `findmnt` does not show, each with a command that helps to find it. */
const HIDDEN_MOUNTS = [
  'a mount that was detached with umount -l but still has open files ' +
    "(run `stat -Lc '%D %n' /proc/*/cwd /proc/*/fd/*`, and look for the disk's device number in hex, such as 801 for /dev/sda1)",
  // Recommend `findmnt` rather than `lsns`, which may omit a namespace that has no process.
  'a mount in a namespace with no process (see `findmnt -t nsfs` for the namespaces)',
  'an unmounted file system that is still a layer of an overlay (see `findmnt -t overlay`)',
];

/** Lists what the kernel's USB storage gadgets, NVMe targets and SCSI targets export. */
const FIND_EXPORTS =
  'grep -rs . /sys/class/udc/*/device/ /sys/kernel/config --include=file --include=device_path --include=info';

/**
 * The ways in which the kernel itself keeps a disk or a file open.
 *
 * @param what The thing that is open, such as "the disk".
 */
const keptOpenByKernel = (what: string): string[] => [
  `a loop device that is attached to ${what} (see \`losetup -a\`)`,
  `a USB storage gadget, an NVMe target or a SCSI target that exports ${what} (see \`${FIND_EXPORTS}\`)`,
];

/**
 * Returns the text of a hint about what can keep a disk's driver in use.
 *
 * @param findCommand A shell command to show to the user, which finds deleted device nodes that are still open.
 */
const hiddenDiskUsers = (findCommand: string): string =>
  oneOf(
    `a deleted device node that is still open (see \`${findCommand}\`)`,
    ...HIDDEN_MOUNTS,
    ...keptOpenByKernel('the disk'),
    'a disk that the kernel keeps open for another reason',
  );

const STORAGE: Cause[] = [
  {
    modules: /^(kernel\/drivers\/md.*)?\/dm_\w+$/,
    heldBy: 'a device-mapper device, or a table that uses its target',
    see: '`dmsetup table`',
  },
  { modules: /\/bcache$/, heldBy: 'a registered cache or backing device', see: '/sys/fs/bcache and `lsblk`' },
  {
    modules: /\/(raid(0|1|10|456)|md_mod|md_cluster)$|\/drivers\/md\/(linear|multipath|faulty)$/,
    heldBy: 'a RAID array',
    see: '/proc/mdstat, and `dmsetup table` for an LVM array',
  },
  {
    modules: /\/(bfq|\w+_iosched|mq_deadline)$/,
    heldBy: 'a disk that uses this I/O scheduler',
    see: '/sys/block/*/queue/scheduler',
  },
  {
    modules: /\/fs\/nls\/|\/nls_\w+$/,
    heldBy: 'a mount that uses this character set',
    see: 'the options in `findmnt`, in each mount namespace',
  },
  { modules: /\/quota_v[12]$/, heldBy: 'a mount with quotas switched on', see: '`quotaon -pa`' },
  {
    modules:
      /^(kernel\/fs\/.*)?\/(\w+fs\d?|nfsv\d|(v|ex)?fat|msdos|ext[234]|overlay|fuse|udf|9p|ceph|minix|vboxsf|hfsplus)$/,
    heldBy: oneOf(...HIDDEN_MOUNTS, ...keptOpenByKernel('a file on such a mount')),
  },
  {
    modules: /\/(iscsi_tcp|ib_iser|be2iscsi|bnx2i|cxgb[34]i|qedi)$/,
    heldBy: 'an iSCSI session',
    see: '`iscsiadm -m session` or /sys/class/iscsi_session',
  },
  { modules: /\/scsi_transport_iscsi$/, heldBy: "iscsid's netlink socket", see: '`ss -ap -f netlink`' },
  {
    modules: /\/scsi_dh_\w+$/,
    heldBy: 'a SCSI disk that uses this device handler',
    see: '/sys/block/*/device/dh_state',
  },
  { modules: /\/ubi$/, heldBy: 'a UBI volume that is mounted', see: '`findmnt -t ubifs`, in each mount namespace' },
  {
    modules: /\/drivers\/mtd\/(devices|spi_nor)\/|\/(mtd|mtdram|nandsim)$/,
    heldBy: 'a flash device that UBI or a file system has attached',
    see: '/proc/mtd, /sys/class/ubi/*/mtd_num and `findmnt -t jffs2`',
  },
  {
    modules: /\/(s[dr]_mod|scsi_debug|virtio_(blk|scsi)|usb_storage|uas|ahci|brd|zram)$/,
    heldBy: hiddenDiskUsers("find /proc/*/fd -lname '/dev/s[dgr]* (deleted)' -o -lname '/dev/vd* (deleted)'"),
  },
  {
    modules: /\/nvme(_core|_tcp|_rdma|_fc)?$/,
    heldBy: hiddenDiskUsers("find /proc/*/fd -lname '/dev/nvme* (deleted)' -o -lname '/dev/ng* (deleted)'"),
  },
  {
    modules: /\/(mmc_block|nd_pmem)$/,
    heldBy: hiddenDiskUsers("find /proc/*/fd -lname '/dev/mmcblk* (deleted)' -o -lname '/dev/pmem* (deleted)'"),
  },
];

const CONSOLE = '/proc/fb and /sys/class/vtconsole/*/bind';
const SHARED_BUFFER = 'a graphics buffer that is shared with a program or another driver (a dma-buf)';
const DELETED_NODE = 'a deleted device node that is still open after its device was unbound';
/** The possible causes that are listed in the hint for every graphics driver. */
const CARD_USERS = [
  SHARED_BUFFER,
  `${DELETED_NODE} (see \`find /proc/*/fd -lname '/dev/dri/* (deleted)' -o -lname '/dev/fb* (deleted)'\`)`,
];

/**
 * Hints about what keeps a graphics driver in use.
 *
 * The text console can keep a driver in use only if the driver contains its own framebuffer code. So the hints mention
 * the console only for such drivers, which include i915 and radeon.
 */
const DISPLAYS: Cause[] = [
  // The sound driver keeps Intel's graphics drivers in use for HDMI audio. It does not do that with other vendors'
  // drivers.
  {
    modules: /\/(i915|xe)$/,
    heldBy: oneOf(
      'the sound driver, for HDMI audio (look for snd_hda_intel or snd_sof_pci_* in `lsmod`)',
      `the framebuffer console (see ${CONSOLE})`,
      ...CARD_USERS,
    ),
  },
  { modules: /\/(radeon|gma500_gfx)$/, heldBy: oneOf(`the framebuffer console (see ${CONSOLE})`, ...CARD_USERS) },
  {
    modules: /\/nouveau$/,
    heldBy: oneOf(`the framebuffer console, on older kernels such as Linux 6.1 (see ${CONSOLE})`, ...CARD_USERS),
  },
  { modules: /\/(amdgpu|virtio_gpu|vmwgfx|qxl|bochs|cirrus|ast|mgag200|\w+_drm)$/, heldBy: oneOf(...CARD_USERS) },
  {
    modules: /\/drm_(kms|shmem|ttm|dma)_helper$|\/video\/fbdev\/.*fb$/,
    heldBy: 'the framebuffer console',
    see: CONSOLE,
  },
  { modules: /\/drm$/, heldBy: 'any graphics card, for as long as its driver is bound', see: '/sys/class/drm' },
];

const RUNNING_WATCHDOG =
  'a watchdog that is running although no process has it open; ' +
  'if its state is "active", it was closed without being stopped, and it will reset the machine when its timeout ends, ' +
  'unless the program that fed it is started again; ' +
  'if its state is "inactive", it has been running since its driver was loaded, and it resets nothing as long as the ' +
  'kernel feeds it (softdog with soft_active_on_boot=1 is not fed); some drivers show that as a timeleft that keeps going back up, ' +
  'but many have no timeleft; ' +
  'if its nowayout is 0, you can usually stop it by starting a watchdog daemon and then shutting that daemon down cleanly, ' +
  'but some drivers can never stop their watchdog, and stay in use until a reboot';
const WATCHDOG_STATE =
  '/sys/class/watchdog/*/state, the file nowayout next to it, timeleft if there is one, and `dmesg`';

const SEQUENCER_CONNECTION =
  'a connection between MIDI ports of the ALSA sequencer, which can outlive the program that made it';
const SEQUENCER_CLIENTS = '/proc/asound/seq/clients, for "Connecting To" and "Connected From"';

const OTHERS: Cause[] = [
  {
    modules: /^kernel\/(arch\/\w+\/)?crypto\/(?!crypto_user$)\w+$|^\/(aes|sha\d|crc32|crct10dif|ghash)\w*$/,
    heldBy: 'a user of its algorithm, such as dm-crypt, IPsec or a file system',
    see: 'each refcnt above 1 in /proc/crypto',
  },
  { modules: /\/drivers\/watchdog\/|\/(softdog|\w+_wdt)$/, heldBy: RUNNING_WATCHDOG, see: WATCHDOG_STATE },
  { modules: /\/snd_(virmidi|seq_dummy|seq_midi)$/, heldBy: SEQUENCER_CONNECTION, see: SEQUENCER_CLIENTS },
];

/**
 * Fallback hints for modules that none of the entries above covers. A fallback hint says what keeps similar modules in
 * use. Modules count as similar if they share a dependency or a directory.
 *
 * Such a group of modules can be very varied, so a fallback hint recommends a command only if that command works for
 * the whole group.
 */
const RELATED_CAUSES: Cause[] = [
  { relatedDependencies: ['ip_vs'], heldBy: 'a virtual service of IPVS', see: `/proc/net/ip_vs, ${IN_EACH_NETWORK}` },
  { relatedDependencies: ['ip_set'], heldBy: 'an IP set', see: `\`ipset list\`, ${IN_EACH_NETWORK}` },
  {
    relatedDependencies: ['x_tables', 'nf_tables'],
    relatedPaths: /\/netfilter\/|\/nf(netlink)?_\w+$/,
    heldBy: 'a firewall table or rule',
    see: RULES,
  },
  {
    relatedDependencies: ['libcomposite', 'configfs'],
    heldBy: 'a directory that was created in configfs',
    see: '`find /sys/kernel/config -type d`',
  },
  {
    relatedDependencies: ['watchdog'],
    relatedPaths: /\/\w+(wdt|_watchdog)$/,
    heldBy: RUNNING_WATCHDOG,
    see: WATCHDOG_STATE,
  },
  { relatedDependencies: ['snd_rawmidi'], heldBy: SEQUENCER_CONNECTION, see: SEQUENCER_CLIENTS },
  { relatedDependencies: ['dm_mod'], heldBy: 'a device-mapper table', see: '`dmsetup table`' },
  { relatedDependencies: ['md_mod'], heldBy: 'a RAID array', see: '/proc/mdstat' },
  { relatedDependencies: ['libiscsi'], heldBy: 'an iSCSI session', see: '/sys/class/iscsi_session' },
  {
    relatedDependencies: ['scsi_mod'],
    relatedPaths: /\/drivers\/(ata|block|nvme|scsi|usb\/storage)\//,
    heldBy:
      'a disk that the kernel keeps open, for example because it is mounted, used for swap, part of a RAID array, attached to a loop device, or exported by a storage gadget or target',
  },
  {
    relatedDependencies: ['mtd'],
    relatedPaths: /\/drivers\/mtd\//,
    heldBy: 'a raw flash device (MTD) that UBI or a file system is using',
  },
  {
    relatedDependencies: ['drm_kms_helper', 'drm'],
    relatedPaths: /\/drivers\/gpu\/|^\/drm\w+$/,
    heldBy: `${SHARED_BUFFER}, or by ${DELETED_NODE}`,
  },
  { relatedPaths: /\/drivers\/video\/fbdev\/|^\/(?!ifb$)\w+fb$/, heldBy: 'the framebuffer console' },
  { relatedPaths: /\/xfrm\w+$/, heldBy: 'an IPsec state' },
  {
    relatedPaths: /\/net\/(9p|ceph|sunrpc)\/|\/(nfsd|lockd)$/,
    heldBy: 'a network file system that is mounted or served',
  },
  { relatedPaths: /^kernel\/net\//, heldBy: 'a socket of their protocol' },
  {
    relatedPaths: /^kernel\/fs\/|\/\w+fs$/,
    heldBy:
      'a mount that is not listed because it was detached with umount -l, is in a namespace with no process, or is a layer of an overlay',
  },
  { relatedPaths: /\/crypto\//, heldBy: 'kernel code that uses their crypto algorithm, such as dm-crypt or IPsec' },
];

/**
 * The complete table of hints about what keeps a module in use. `hintFor` searches it for the first entry whose
 * `modules` field matches. If there is none, it searches again by the `relatedDependencies` field, and finally by
 * `relatedPaths`.
 */
export const CAUSES = [...NETWORK, ...CONFIGFS, ...STORAGE, ...DISPLAYS, ...OTHERS, ...RELATED_CAUSES];
