import { expect } from 'chai';
import { getModule } from 'linux-delete-module';
import { launch, until } from '../../support/common';
import { expectAdvice, follow, helper, itHolds, knownCauseOf, scripts, sh, socket } from '../support/causes';
import { hold, modprobe, refCount, startHelper, suite, undo } from '../support/kernel';
import { addNamespace } from '../support/network';
import { mountNfs } from '../support/nfs';

const link = (add) => scripts(`ip link add ${add}`, 'ip link del x0');
const addRule = (rule) => `nft 'add table ip t; add chain ip t c; add rule ip t c ${rule}'`;
const table = (rule) => scripts(addRule(rule), 'nft flush ruleset');
const comment = (program, flag) => `${program} ${flag} INPUT -m comment --comment x`;
const commented = (program) => scripts(comment(program, '-A'), comment(program, '-D'));

const NETLINK = 'ss -ap -f netlink';
/** Matches output that has at least one line after its header line. */
const A_ROW = /\n./;

suite('a reference to a networking module', () => {
  const cake = scripts('ip link add x0 type dummy; tc qdisc add dev x0 root cake', 'ip link del x0');
  itHolds('sch_cake dummy', 'qdisc', cake, { 'tc qdisc show': /cake/ });
  const filter = (qdisc, place) =>
    link(`x0 type dummy; tc qdisc add dev x0 ${qdisc}; tc filter add dev x0 ${place} basic classid 1:1`);
  itHolds('cls_basic sch_htb dummy', 'filter', filter('root handle 1: htb', 'parent 1:'), {
    'tc filter show dev DEV': /basic/,
  });
  itHolds('cls_basic sch_ingress dummy', 'egress', filter('clsact', 'ingress'), {
    'tc filter show dev DEV ingress': /basic/,
  });
  itHolds('ip_vs_rr', 'virtual service', helper('ipvs'), { '/proc/net/ip_vs': / rr/, 'ipvsadm -Ln': / rr/ });
  itHolds('ip_set_hash_ip', 'IP set', scripts('ipset create s hash:ip', 'ipset destroy s'), {
    'ipset list': /hash:ip/,
  });
  itHolds('xt_comment iptable_filter', 'rule', commented('iptables-legacy'), { 'iptables-legacy-save': /comment/ });
  const fragment = (flag) => `ip6tables-legacy ${flag} INPUT -m frag --fragfirst`;
  itHolds('ip6t_frag ip6table_filter', 'rule', scripts(fragment('-A'), fragment('-D')), {
    'ip6tables-legacy-save': /frag/,
  });
  const ruleBy = (line) => scripts(line, 'nft flush ruleset');
  itHolds('ebt_mark_m nft_compat', 'rule', ruleBy('ebtables-nft -A INPUT --mark 1'), { 'ebtables-save': /--mark/ });
  const mangling = ruleBy('arptables-nft -A INPUT -j mangle --mangle-ip-s 192.0.2.1');
  itHolds('arpt_mangle nft_compat', 'rule', mangling, { 'arptables-save': /mangle/ });
  itHolds('nft_ct', 'rule', table('ct state established accept'), { 'nft list ruleset': /ct state/ });
  itHolds('nf_log_syslog nft_log', 'rule', table('log'), { 'nft list ruleset': /log/ });
  itHolds('nfnetlink', 'netlink socket', helper('netlink', '12'), { [NETLINK]: /cause/ });
  itHolds('nfnetlink_log', 'netlink socket', helper('nflog'), { [NETLINK]: /cause/ });
  itHolds('nfnetlink_log nf_tables nft_log', 'rule that logs to a group', table('log group 1'), {
    'nft list ruleset': /log group 1/,
  });

  const choose = (name) => `echo ${name} >/proc/sys/net/ipv4/tcp_congestion_control`;
  itHolds('tcp_vegas', 'default congestion control', scripts(choose('vegas'), choose('cubic')), {
    'sysctl net.ipv4.tcp_congestion_control': /vegas/,
  });
  itHolds('tls inet_diag tcp_diag', 'kernel TLS', helper('tls'), { 'ss -tani': /ulp-tls/ });
  // This test does not run ovs-dpctl, because installing its Debian package would start Open vSwitch on the host.
  itHolds(
    'openvswitch',
    'a datapath of Open vSwitch, or one of its ports; see `ovs-dpctl show`',
    helper('datapath'),
    {},
  );
  itHolds('af_key', 'PF_KEY', socket('15 3 2'), { '/proc/net/pfkey': A_ROW });
  itHolds('xfrm_user', 'netlink socket', helper('netlink', '6'), { [NETLINK]: /xfrm:cause/ });
  const state = `ip xfrm state add src 127.0.0.1 dst 127.0.0.2 proto ah spi 1 auth 'hmac(sha256)' 0x${'1'.repeat(64)}`;
  itHolds('ah4 xfrm_user', 'IPsec state', scripts(state, 'ip xfrm state flush'), { 'ip xfrm state': /proto ah/ });
  itHolds('vsock_loopback', 'vsock socket', helper('vsock'), { lsof: /^cause .*protocol: AF_VSOCK/m });
  it('is not explained with `ss --vsock`, which would load vsock_diag as another holder of vsock', async () => {
    modprobe('vsock_diag');
    expect(getModule('vsock').holders).to.eql(['vsock_diag']);
    await socket('40 1 0')();
    expect(await knownCauseOf('vsock')).not.to.include('`ss');
  });
  for (const [modules, protocol, make] of [
    ['vsock', 'AF_VSOCK', socket('40 1 0')],
    ['can_raw', 'CAN', helper('can')],
    ['tipc', 'TIPC', socket('30 4 0')],
    ['rxrpc pcbc fcrypt', 'RXRPC', socket('33 2 2')],
    ['algif_hash', 'ALG', helper('hash', 'sha256')],
  ]) {
    itHolds(modules, `"protocol: ${protocol}"`, make, {
      lsof: new RegExp(`^(hold|cause) .*protocol: ${protocol}`, 'm'),
    });
  }
  itHolds('bluetooth', 'socket', socket('31 3 1'), { '/proc/net/hci': A_ROW });
  const adapter = async () => {
    const { stop } = await hold('any', '/dev/vhci');
    await until(() => sh('ls /sys/class/bluetooth') !== '');
    return stop;
  };
  itHolds('bluetooth hci_vhci', 'adapter', adapter, { '/sys/class/bluetooth': /hci0/ });
  itHolds('bnep', 'Bluetooth socket', socket('31 3 4'), { '/proc/net/bnep': A_ROW });

  for (const [module, discipline] of Object.entries({ slcan: 17, slip: 1, ppp_async: 3, n_hdlc: 13 })) {
    const attach = () => {
      expect(follow('/proc/tty/ldiscs')).to.match(new RegExp(` ${discipline}$`, 'm'));
      return helper('ldisc', String(discipline))();
    };
    itHolds(module, '/proc/tty/ldiscs', attach, {
      'stty -F TTY': new RegExp(`line = ${discipline};`),
      'lsof TTY': /^cause/m,
    });
  }

  for (const [module, discipline] of Object.entries({ serport: 2, mkiss: 5 })) {
    async function attach() {
      const closeTty = await helper('ldisc', '0')();
      const { child, done } = launch(['ldattach', '--debug', String(discipline), sh('echo /dev/pts/[0-9]*').trim()]);
      const detach = undo(() => (child.kill(), Promise.all([done, closeTty()])));
      await until(() => refCount(module) > 0);
      expect(follow('stty -F TTY')).to.equal('');
      return detach;
    }
    itHolds(module, 'ldattach', attach, { 'ps -ef': /ldattach .*\/dev\/pts\/\d/ });
  }

  const tap = scripts('ip tuntap add x0 mode tap', 'ip link del x0');
  itHolds('tun', 'persistent', tap, { 'ip tuntap show': /x0: tap persist/ });
  itHolds('vsockmon', 'is up', link('x0 up type vsockmon'), { 'ip -d link show up': /vsockmon/ });
  itHolds('nlmon', 'is up', link('x0 up type nlmon'), { 'ip -d link show up': /nlmon/ });
  const route = (verb) => `ip route ${verb} 192.0.2.0/24 encap mpls 100 dev lo table 7`;
  itHolds('mpls_iptunnel', 'route', scripts(route('add'), route('del')), { 'ip route show table all': /encap mpls/ });
  itHolds('sunrpc nfsd nfsv4', 'NFS', async () => mountNfs().unmountAll, {
    findmnt: /nfs4/,
    '/proc/fs/nfsd/threads': /^1/,
  });

  async function smbClient() {
    await helper('smb-daemon')().then((stop) => stop());
    await until(() => sh('ss -Hltn sport = :445') !== '');
    const { stop } = await startHelper('bash', '-c', 'exec 3<>/dev/tcp/127.0.0.1/445; echo ready; exec cat');
    await until(() => sh('cat /sys/module/ksmbd/refcnt') !== '0\n');
    return stop;
  }
  itHolds('ksmbd inet_diag tcp_diag', 'connected client', smbClient, { 'ss -tn sport = :445': /^ESTAB/m });
});

suite('a module reference from another network namespace', () => {
  const THERE = ['ip', 'netns', 'exec', 'other'];
  for (const [modules, make, advice, sign] of [
    ['xt_comment nft_compat', comment('iptables', '-A'), 'iptables-save', /comment/],
    ['nfnetlink_log nf_tables nft_log', addRule('log group 1'), 'nft list ruleset', /log group/],
    ['sch_cake', 'tc qdisc add dev lo root cake', 'tc qdisc show', /cake/],
    ['ip_set_hash_ip', 'ipset create s hash:ip', 'ipset list', /hash:ip/],
  ]) {
    const [module, ...others] = modules.split(' ');
    it(`is shown for ${module} by the hint's \`${advice}\` only inside that namespace`, async () => {
      modprobe(...others, module);
      addNamespace();
      sh(`${THERE.join(' ')} ${make}`);
      const hint = await knownCauseOf(module);
      expectAdvice(hint, advice);
      expect(hint).to.match(/, in each network namespace$/);
      expect(follow(advice)).not.to.match(sign);
      expect(follow(advice, THERE)).to.match(sign);
    });
  }
});
