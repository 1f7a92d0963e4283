// Virtual network links, which no device ties to a module. Unloading the module that provides their kind
// deletes them in every network namespace.
import { statSync } from 'node:fs';
import { exists, quietly, readEntries, readText } from '../base/files';
import { parseAliases, readInstalled } from './installed';

export const VIRTUAL_LINKS = '/sys/devices/virtual/net';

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

function readProviders(): Set<string> {
  const declared = parseAliases(readInstalled('modules.alias') ?? '', 'rtnl-link-').map(([, module]) => module);
  return new Set([...PROVIDERS.trim().split(/\s+/), ...declared]);
}

/** Gives a function that tells whether a module provides a kind of link. Its first use reads a megabyte. */
export function providerTest(): (module: string) => boolean {
  let providers: Set<string> | undefined;
  return (module) => (providers ??= readProviders()).has(module);
}

/** The module that provides a virtual link, if sysfs shows its kind. */
export function providerOf(link: string): string | undefined {
  const kind = exists(`${link}/tun_flags`) ? 'tun' : /^DEVTYPE=(.+)/m.exec(readText(`${link}/uevent`) ?? '')?.[1];
  return kind && (MODULE_OF_KIND.get(kind) ?? kind);
}

const IFF_UP = 1;

/** `operstate` would not do: it is "unknown" for a tunnel that is up. Flags that cannot be read count as up. */
export function isUp(link: string): boolean {
  return (Number(readText(`${link}/flags`) ?? IFF_UP) & IFF_UP) !== 0;
}

/**
 * The interfaces in one of sysfs's `net` folders, and whether those are all. The listing has one network
 * namespace, but the folder's link count is two plus the interfaces of every namespace.
 */
export function interfacesIn(folder: string): { paths: string[]; complete: boolean } {
  const paths = (readEntries(folder) ?? []).map(({ name }) => `${folder}/${name}`);
  return { paths, complete: paths.length > 0 && quietly(() => statSync(folder).nlink) === paths.length + 2 };
}
