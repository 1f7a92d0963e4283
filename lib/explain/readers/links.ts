import { readFolder, readLink, readText } from '../../base/files';
import { parseAliases, readInstalled } from '../../kernel/installed';
import { ancestorsOf, deviceAt, driverModuleOf } from '../../kernel/sys-devices';

/** A network interface. */
export interface Link {
  name: string;
  up: boolean;
  /** The modules that take it with them: the drivers above it, or the one for its kind. */
  carriers: string[];
  /** It goes when a link beneath it does, as a VLAN does. */
  stacked: boolean;
}

const IFF_UP = 1;
/** Kinds that are not named after their module. With these, modules.alias is not needed for the common ones. */
const MODULE_OF_KIND = new Map([
  ['bond', 'bonding'],
  ['vlan', '8021q'],
  ['ppp', 'ppp_generic'],
  ['l2tpeth', 'l2tp_eth'],
]);
/** Kinds that outlive their ports. */
const MASTERS = ['bridge', 'bond'];

function moduleOfKind(kind: string): string {
  const usual = MODULE_OF_KIND.get(kind) ?? kind;
  if (readFolder('/sys/module')?.includes(usual)) return usual;
  const aliases = parseAliases(readInstalled('modules.alias') ?? '', 'rtnl-link-');
  return aliases.find(([alias]) => alias === kind)?.[1] ?? usual;
}

function readLinkAt(name: string, path: string, moduleOf: (kind: string) => string): Link {
  // `operstate` would not do: it is "unknown" for a tunnel that is up. Flags that cannot be read count as up.
  const up = (Number(readText(`${path}/flags`) ?? IFF_UP) & IFF_UP) !== 0;
  if (!path.startsWith('/sys/devices/virtual/net/')) {
    const carriers = ancestorsOf(path).flatMap((device) => driverModuleOf(device) ?? []);
    return { name, up, carriers: [...new Set(carriers)], stacked: false };
  }
  const entries = readFolder(path) ?? [];
  const kind = entries.includes('tun_flags') ? 'tun' : /^DEVTYPE=(.+)/m.exec(readText(`${path}/uevent`) ?? '')?.[1];
  if (kind === undefined) return { name, up, carriers: [], stacked: false };
  const stacked = !MASTERS.includes(kind) && entries.some((entry) => entry.startsWith('lower_'));
  return { name, up, carriers: [moduleOf(kind)], stacked };
}

/** The interfaces of the network namespace that /sys shows, or `undefined` if there may be some that it hides. */
export function readLinks(): Link[] | undefined {
  const names = readFolder('/sys/class/net');
  if (!names?.length) {
    const listed = readText('/proc/net/dev')?.match(/^ *[^\s:]+:/gm);
    return listed?.every((name) => name.trim() === 'lo:') ? [] : undefined;
  }
  const modules = new Map<string, string>();
  const moduleOf = (kind: string): string => {
    const module = modules.get(kind) ?? moduleOfKind(kind);
    modules.set(kind, module);
    return module;
  };
  return names.flatMap((name) => {
    const path = deviceAt(readLink(`/sys/class/net/${name}`));
    return path ? [readLinkAt(name, path, moduleOf)] : [];
  });
}
