// Virtual network links, which no device ties to a module. Unloading the module that provides their kind
// deletes them in every network namespace.
import { basename } from 'node:path';
import { exists, readText } from '../base/files';
import { parseAliases } from '../kernel/installed';
import { inInitialPidNamespace } from '../kernel/privilege';
import { interfacesIn, isUp, type Neighbours } from '../kernel/sys-net';
import type { Resource } from './types';

const VIRTUAL_NET = '/sys/devices/virtual/net';

/** The values of DEVTYPE that are not their module's name. */
const MODULE_OF_KIND = new Map([
  ['bond', 'bonding'],
  ['vlan', '8021q'],
  ['ppp', 'ppp_generic'],
  ['l2tpeth', 'l2tp_eth'],
  ['batadv', 'batman_adv'],
]);

/** The kernel's own providers, since modules.alias may be missing and does not have them all. */
const PROVIDERS = `
  8021q amt bareudp batman_adv bonding bridge can_dev dummy geneve gtp hsr ib_ipoib ieee802154_6lowpan ifb ip6_gre
  ip6_tunnel ip6_vti ip_gre ip_vti ipip ipvlan ipvtap l2tp_eth macsec macvlan macvtap netkit nlmon openvswitch ovpn
  pfcp ppp_generic rmnet sit team tun vcan veth virt_wifi vrf vsockmon vxcan vxlan wireguard wwan xfrm_interface`;

/** The modules that provide a kind of link. */
export function providersIn(modulesAlias: string): Set<string> {
  const declared = parseAliases(modulesAlias, 'rtnl-link-').map(([, module]) => module);
  return new Set([...PROVIDERS.trim().split(/\s+/), ...declared]);
}

/** The module that provides a link, if sysfs shows its kind. */
function providerOf(iface: string): string | undefined {
  const kind = exists(`${iface}/tun_flags`) ? 'tun' : /^DEVTYPE=(.+)/m.exec(readText(`${iface}/uevent`) ?? '')?.[1];
  return kind && (MODULE_OF_KIND.get(kind) ?? kind);
}

/** A link of unknown kind, or one out of sight, could be any provider's. */
export function virtualInterfaces(): Resource[] {
  const { paths, complete } = interfacesIn(VIRTUAL_NET);
  const interfaces = paths
    .filter((path) => basename(path) !== 'lo')
    .map((path): Resource => {
      const provider = providerOf(path);
      const idle = !isUp(path);
      return provider
        ? { kind: 'interface', path, idle, removedWith: [provider] }
        : { kind: 'possible interface', path, idle, removedWith: [] };
    });
  // Each other namespace has a `lo` in this folder. A container's sysfs need not be the kernel's own.
  const seesAll = complete && inInitialPidNamespace();
  return seesAll ? interfaces : [...interfaces, { kind: 'hidden interface', path: VIRTUAL_NET, removedWith: [] }];
}

/** A master, such as a bridge or a bond, stays without its members. HSR does not, and newer kernels show it as one. */
const survivesAsMaster = (upper: string, { master }: Neighbours): boolean =>
  upper === master && providerOf(upper) !== 'hsr';

/** The links, each once, and all that are deleted with them. A link such as a VLAN goes with the last one below it. */
export function withStacked(interfaces: Resource[], neighboursOf: (iface: string) => Neighbours): Resource[] {
  const deleted = new Map<string, Resource>();
  for (const iface of interfaces) if (!deleted.has(iface.path)) deleted.set(iface.path, iface);
  for (const iface of deleted.values()) {
    const neighbours = neighboursOf(iface.path);
    for (const path of neighbours.uppers.filter(
      (upper) => !deleted.has(upper) && !survivesAsMaster(upper, neighbours),
    )) {
      const losesAllLowers = neighboursOf(path).lowers.every((lower) => deleted.has(lower));
      if (losesAllLowers) deleted.set(path, { ...iface, path, idle: !isUp(path) });
    }
  }
  return [...deleted.values()];
}
