// Finds the module behind a virtual network interface, such as a bridge or a VLAN, which has no parent device in sysfs.
// Unloading the module that provides an interface type deletes all interfaces of that type, in every network namespace.
import { basename } from 'node:path';
import { exists, readText } from '../base/files';
import { memoized } from '../base/memo';
import { underscored } from '../base/text';
import { parseAliases } from '../kernel/installed';
import { inInitialPidNamespace } from '../kernel/privilege';
import type { ModuleInfo } from '../kernel/proc-modules';
import { isBuiltin } from '../kernel/sys-module';
import { interfacesIn, isUp, type Neighbours } from '../kernel/sys-net';
import type { Resource } from './types';

const VIRTUAL_NET = '/sys/devices/virtual/net';

/** Maps the DEVTYPE in an interface's `uevent` file to its module, for the types where the two names differ. */
const MODULE_OF_KIND = new Map([
  ['bond', 'bonding'],
  ['vlan', '8021q'],
  ['ppp', 'ppp_generic'],
  ['l2tpeth', 'l2tp_eth'],
  ['batadv', 'batman_adv'],
]);

/**
 * The in-tree modules that provide a type of virtual network interface. Such modules can usually be recognized by an
 * `rtnl-link-` alias in modules.alias. This list is still needed, because that file may be missing, and because some of
 * these modules have no such alias.
 */
const PROVIDERS = `
  8021q amt bareudp batman_adv bonding bridge can_dev dummy geneve gtp hsr ib_ipoib ieee802154_6lowpan ifb ip6_gre
  ip6_tunnel ip6_vti ip_gre ip_vti ipip ipvlan ipvtap l2tp_eth macsec macvlan macvtap netkit nlmon openvswitch ovpn
  pfcp ppp_generic rmnet sit team tun vcan veth virt_wifi vrf vsockmon vxcan vxlan wireguard wwan xfrm_interface`;

/** Returns the names of all modules that provide a type of virtual network interface. */
export function providersIn(modulesAlias: string): Set<string> {
  const declared = parseAliases(modulesAlias, 'rtnl-link-').map(([, module]) => module);
  return new Set([...PROVIDERS.trim().split(/\s+/), ...declared]);
}

/**
 * Returns the module that a virtual interface's type is named after, or `undefined` if sysfs does not show the type.
 */
function providerOf(iface: string): string | undefined {
  const kind = exists(`${iface}/tun_flags`) ? 'tun' : /^DEVTYPE=(.+)/m.exec(readText(`${iface}/uevent`) ?? '')?.[1];
  return kind && (MODULE_OF_KIND.get(kind) ?? underscored(kind));
}

/** Returns whether we can be sure that no other network namespace exists, and so that we can see every interface. */
export function seesAllInterfaces(): boolean {
  // The list is incomplete whenever another network namespace exists, because each has its own loopback interface.
  // Inside a container, /sys may not show the real machine, so always assume that there are interfaces that we cannot
  // see. We detect a container by its separate PID namespace.
  return interfacesIn(VIRTUAL_NET).complete && inInitialPidNamespace();
}

/**
 * Returns all virtual network interfaces, each with the module that provides it. If we cannot tell which module that
 * is, the resource has the kind `possible interface`. That includes an interface whose type is not named after any
 * module in the running kernel.
 *
 * We cannot see the interfaces in other network namespaces. Unless we are sure that there are none, the result also has
 * one `hidden interface` entry that stands for all of them.
 */
export function virtualInterfaces(loaded: ModuleInfo[]): Resource[] {
  const isInKernel = memoized((module) => loaded.some(({ name }) => name === module) || isBuiltin(module));
  const interfaces = interfacesIn(VIRTUAL_NET)
    .paths.filter((path) => basename(path) !== 'lo')
    .map((path): Resource => {
      const provider = providerOf(path);
      const idle = !isUp(path);
      return provider && isInKernel(provider)
        ? { kind: 'interface', path, idle, removedWith: [provider] }
        : { kind: 'possible interface', path, idle, removedWith: [] };
    });
  if (seesAllInterfaces()) return interfaces;
  return [...interfaces, { kind: 'hidden interface', path: VIRTUAL_NET, removedWith: [] }];
}

/**
 * Returns whether `upper` is a master interface, such as a bridge or a bond. A master continues to exist when its
 * members are deleted.
 *
 * Newer kernels also show an `hsr` interface as a master. We exclude that type, because it is deleted together with its
 * last member.
 */
const survivesAsMaster = (upper: string, { master }: Neighbours): boolean =>
  upper === master && providerOf(upper) !== 'hsr';

/**
 * Returns the given interfaces plus all those that the kernel would delete along with them, without duplicates. A
 * stacked interface, such as a VLAN, is deleted once all the interfaces below it are deleted.
 */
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
