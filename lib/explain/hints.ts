// Where to look for references that belong to no process, mount or device that we can see.
import { printable, quote } from '../base/text';

interface Hint {
  /** Tried on the module's path in modules.dep, or on `/NAME` if it has none. */
  members: RegExp;
  /** A module that no `members` takes gets this hint if it depends on one of these. */
  bases?: string[];
  /** What usually holds such a module, and what shows that. */
  held: [by: string, see: string];
}

/** The first that fits counts. */
const HINTS: Hint[] = [
  {
    members: /\/net\/sched\/|\/(sch|cls|act|em)_\w+$/,
    held: ['a qdisc, filter or action', '`tc qdisc show`, `tc filter show dev DEV` and net.core.default_qdisc'],
  },
  { members: /\/ip_vs\w*$/, bases: ['ip_vs'], held: ['a virtual service', '`ipvsadm -Ln` or /proc/net/ip_vs'] },
  { members: /\/ip_set\w*$/, bases: ['ip_set'], held: ['an IP set', '`ipset list`'] },
  {
    members: /\/(xt|ipt|ip6t|ebt|arpt|(ip|ip6|eb|arp)table)_\w+$|\/(x|ip|ip6|arp)_tables$|\/ebtables$/,
    bases: ['x_tables'],
    held: ['a firewall table or rule', '`iptables-save`, `ip6tables-save`, their -legacy forms and `nft list ruleset`'],
  },
  {
    members: /\/netfilter\/|\/(nf|nft|nfnetlink)_\w+$/,
    bases: ['nf_tables', 'nf_conntrack'],
    held: ['a firewall table or rule', '`nft list ruleset` and `iptables-save`, in each network namespace'],
  },
  {
    members: /\/(tcp|udp|inet|unix|raw|sctp|packet|netlink|vsock)_diag$/,
    held: ['a socket listing that is under way', '`ps` for ss or a monitor'],
  },
  {
    members: /\/tcp_\w+$/,
    held: [
      'a TCP socket, or the default congestion control',
      '`ss -tani` and `sysctl net.ipv4.tcp_congestion_control`',
    ],
  },
  {
    members: /\/(sctp|dccp_ipv[46])$/,
    held: [
      'the module itself, through a socket of its own, so waiting does not help',
      '`ss -ap` for any other sockets',
    ],
  },
  { members: /\/tls$/, held: ['a TCP socket with kernel TLS', '`ss -tani` and /proc/net/tls_stat'] },
  { members: /\/af_key$/, held: ["an IPsec daemon's PF_KEY socket", '/proc/net/pfkey'] },
  {
    members: /\/net\/xfrm\/|\/(xfrm\w+|(esp|ah)[46]\w*|ipcomp6?)$/,
    held: ["an IPsec state, or a daemon's netlink socket", '`ip xfrm state` and `ss -ap -f netlink`'],
  },
  { members: /vsock/, held: ['a vsock socket, or a transport in use', '`ss -ap --vsock`'] },
  { members: /\/net\/can\/|\/can(_(raw|bcm|isotp|j1939|gw))?$/, held: ['a CAN socket', '/proc/net/can and `lsof`'] },
  { members: /\/tipc$/, held: ['a TIPC socket', '`ss -ap --tipc`'] },
  {
    members: /\/net\/bluetooth\/|\/(bluetooth|rfcomm|bnep|hidp)$/,
    held: ["a Bluetooth socket, such as bluetoothd's", '/proc/net/hci, l2cap, sco and rfcomm'],
  },
  { members: /\/(af_alg|algif_\w+)$/, held: ['an AF_ALG crypto socket', '`lsof`, for "protocol: ALG"'] },
  { members: /\/dm_\w+$/, bases: ['dm_mod'], held: ['a device-mapper table that uses its target', '`dmsetup table`'] },
  { members: /\/bcache$/, held: ['a registered cache or backing device', '/sys/fs/bcache and `lsblk`'] },
  {
    members: /\/drivers\/md\/|\/(raid\d+|md_\w+|linear|multipath)$/,
    bases: ['md_mod'],
    held: ['a RAID array', '/proc/mdstat'],
  },
  {
    members: /\/(bfq|\w+_iosched|mq_deadline)$/,
    held: ['a disk that uses this I/O scheduler', '/sys/block/*/queue/scheduler'],
  },
  { members: /\/fs\/nls\/|\/nls_\w+$/, held: ['a mount that uses this character set', 'the options in `findmnt`'] },
  { members: /\/fs\/quota\/|\/quota_\w+$/, held: ['a mount with quotas switched on', '`quotaon -pa`'] },
  {
    members: /\/net\/(9p|ceph|sunrpc)\/|\/(nfsd|lockd|sunrpc|9pnet\w*)$/,
    held: ['a network file system that is mounted or served', '`findmnt` and /proc/fs/nfsd/threads'],
  },
  {
    members: /\/nvme_(loop|tcp|rdma|fc)$/,
    held: [
      'a controller that is connected, until `nvme disconnect`',
      '`nvme list-subsys` and /sys/class/nvme/*/transport',
    ],
  },
  {
    members: /\/usb\/gadget\/|\/drivers\/target\/|\/(usb_f_\w+|configfs|libcomposite|target_core_\w+|nvmet\w*)$/,
    bases: ['libcomposite', 'configfs'],
    held: ['a folder that was made in configfs', '`find /sys/kernel/config -type d`'],
  },
  {
    members: /^kernel\/fs\/|\/(\w+fs\d?|v?fat|exfat|msdos|ext[234]|overlay|fuse\w*|udf)$/,
    held: [
      'a mount that is detached (umount -l) but still in use, or in a namespace with no process',
      '`ls -l /proc/*/cwd /proc/*/fd` and `lsns -t mnt`',
    ],
  },
  {
    members: /\/crypto\/|_(ssse3|avx2?|x86_64|ce|neon)$|\/(aes|sha\d|crc32|crct10dif|ghash)\w*$/,
    held: ['a user of its algorithm, such as dm-crypt, IPsec or a file system', 'each refcnt above 1 in /proc/crypto'],
  },
  {
    members: /\/drivers\/(gpu|video\/fbdev)\/|\/((?!ifb$)\w+fb|drm\w*|\w+_drm)$/,
    bases: ['drm_kms_helper', 'drm'],
    held: [
      'the framebuffer console, a shared buffer, or a deleted node that is still open after an unbind',
      "/proc/fb, /sys/class/vtconsole/*/bind and `find /proc/*/fd -lname '/dev/* (deleted)'`",
    ],
  },
  {
    members: /\/drivers\/watchdog\/|\/(softdog|\w+_wdt)$/,
    held: ['a watchdog that was closed without being stopped', '/sys/class/watchdog/*/state'],
  },
  {
    members: /\/drivers\/mtd\//,
    bases: ['mtd'],
    held: ['a flash device that UBI or a file system has attached', '/proc/mtd and /sys/class/ubi/*/mtd_num'],
  },
  {
    members: /\/drivers\/(ata|block|nvme|scsi|usb\/storage)\//,
    bases: ['scsi_mod'],
    held: ['a disk that the kernel keeps open, as for a detached mount (umount -l)', '`lsblk` and `ls -l /proc/*/cwd`'],
  },
  {
    members: /^kernel\/(drivers\/)?net\/(?!ethernet|wireless|usb)/,
    held: [
      'a socket, link, tunnel or route of its kind',
      '`ss -ap`, `ip -d link` and `ip route`, in each network namespace',
    ],
  },
];

const GENERAL =
  'may be held by another driver, a kernel feature or the module itself, as some drivers do while a device is bound ' +
  'or an interface is up; the kernel does not record which, but its trace event module_get shows who takes a reference';

export interface Clues {
  name: string;
  /** Its path in modules.dep. */
  file?: string | undefined;
  taints?: string;
  dependencies: string[];
  /** The driver of a device above one of its own. */
  pinner?: string | undefined;
}

/** One line on what likely holds a module that has spare references and no user. */
export function hintFor({ name, file, taints, dependencies, pinner }: Clues): string {
  if (taints?.includes('K')) {
    const control = `/sys/kernel/livepatch/${printable(name)}/enabled`;
    return `a live patch holds itself while it is enabled; write 0 to ${control}, then wait for the transition to end`;
  }
  if (pinner) return `likely held by ${quote(pinner)}, which drives the device above its own; unload that first`;
  const hint =
    HINTS.find(({ members }) => members.test(file ?? `/${name}`)) ??
    HINTS.find(({ bases }) => bases?.some((base) => dependencies.includes(base)));
  return hint ? `usually held by ${hint.held[0]}; see ${hint.held[1]}` : GENERAL;
}
