// Handles network adapters that are shared by two modules. For example, mlx4_core drives a Mellanox adapter, but
// mlx4_en creates its Ethernet interfaces. sysfs ties those interfaces only to mlx4_core, so such cases are listed
// here. They were taken from the kernel's source and are not tested on hardware.
import { readText } from '../base/files';
import { devicesInClass } from '../kernel/sys-devices';
import { isUp } from '../kernel/sys-net';
import { type Resource, unreadable } from './types';

/** The values of /sys/class/net/NAME/type for Ethernet and InfiniBand interfaces. */
const ETHERNET = 1;
const INFINIBAND = 32;

interface SharedAdapter {
  /** The modules that provide the network interfaces, such as mlx4_en. */
  modules: string[];
  /** The module that drives the hardware, such as mlx4_core. If it is omitted, this entry applies to all adapters. */
  adapterDriver?: string;
  /** The hardware type of the interfaces, such as Ethernet. If it is omitted, they may have any type. */
  type?: number;
}

const SHARED_ADAPTERS: SharedAdapter[] = [
  // ib_ipoib creates the IP interfaces of every InfiniBand adapter, whichever module drives the adapter.
  { modules: ['ib_ipoib'], type: INFINIBAND },
  // On Mellanox adapters, a core module drives the device, and separate modules provide its Ethernet or InfiniBand
  // ports. Unloading one of those modules deletes the interfaces on its ports.
  { modules: ['mlx4_en'], adapterDriver: 'mlx4_core', type: ETHERNET },
  { modules: ['mlx4_ib'], adapterDriver: 'mlx4_core', type: INFINIBAND },
  { modules: ['mlx5_ib'], adapterDriver: 'mlx5_core', type: INFINIBAND },
  // These Wi-Fi drivers have a helper module for each kind of firmware. sysfs does not show which helper an adapter
  // uses, so each helper is assumed to own all of the driver's interfaces.
  { modules: ['iwldvm', 'iwlmvm', 'iwlmld'], adapterDriver: 'iwlwifi' },
  { modules: ['brcmfmac_bca', 'brcmfmac_cyw', 'brcmfmac_wcc'], adapterDriver: 'brcmfmac' },
];

function allInterfaces(): Resource[] {
  const paths = devicesInClass('net');
  // The loopback interface always exists, so an empty list means that the directory is hidden.
  if (paths.length === 0) return [unreadable('/sys/class/net')];
  return paths.map((path) => ({ kind: 'interface', path, idle: !isUp(path), removedWith: [] }));
}

export function interfacesOnSharedAdapter(module: string, resourcesBelow: (module: string) => Resource[]): Resource[] {
  const entry = SHARED_ADAPTERS.find(({ modules }) => modules.includes(module));
  if (!entry) return [];
  const mayBelongToModule = ({ kind, path }: Resource): boolean => {
    if (kind !== 'interface') return kind === 'hidden interface' || kind === 'unreadable';
    return entry.type === undefined || Number(readText(`${path}/type`)) === entry.type;
  };
  const candidates = entry.adapterDriver ? resourcesBelow(entry.adapterDriver) : allInterfaces();
  return candidates.filter(mayBelongToModule).map((one) => ({ ...one, removedWith: [...one.removedWith, module] }));
}
