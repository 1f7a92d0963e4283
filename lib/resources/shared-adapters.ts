// Interfaces that go with one module, although they lie below a device that another drives. All from the kernel's source.
import { readFolder, readSymlink, readText } from '../base/files';
import { deviceAt } from '../kernel/sys-devices';
import { isUp } from '../kernel/sys-net';
import { type Resource, unreadable } from './types';

/** As in an interface's `type`. */
const ETHERNET = 1;
const INFINIBAND = 32;

/** Each row narrows all interfaces down to those of its modules. */
const SHARED_ADAPTERS: { modules: string[]; below?: string; type?: number }[] = [
  // IPoIB puts its interfaces below any adapter.
  { modules: ['ib_ipoib'], type: INFINIBAND },
  // One module drives the card, and one for each protocol opens its ports.
  { modules: ['mlx4_en'], below: 'mlx4_core', type: ETHERNET },
  { modules: ['mlx4_ib'], below: 'mlx4_core', type: INFINIBAND },
  { modules: ['mlx5_ib'], below: 'mlx5_core', type: INFINIBAND },
  // One module drives the card, and one for each kind of firmware runs it. sysfs does not show which.
  { modules: ['iwldvm', 'iwlmvm', 'iwlmld'], below: 'iwlwifi' },
  { modules: ['brcmfmac_bca', 'brcmfmac_cyw', 'brcmfmac_wcc'], below: 'brcmfmac' },
];

function allInterfaces(): Resource[] {
  const folder = '/sys/class/net';
  const paths = (readFolder(folder) ?? []).flatMap((name) => deviceAt(readSymlink(`${folder}/${name}`)) ?? []);
  // There is always `lo`.
  if (paths.length === 0) return [unreadable(folder)];
  return paths.map((path) => ({ kind: 'interface', path, idle: !isUp(path), removedWith: [] }));
}

export function interfacesOnSharedAdapter(module: string, resourcesBelow: (module: string) => Resource[]): Resource[] {
  const row = SHARED_ADAPTERS.find(({ modules }) => modules.includes(module));
  if (!row) return [];
  const mayBelongToModule = ({ kind, path }: Resource): boolean => {
    if (kind !== 'interface') return kind === 'hidden interface' || kind === 'unreadable';
    return row.type === undefined || Number(readText(`${path}/type`)) === row.type;
  };
  const candidates = row.below ? resourcesBelow(row.below) : allInterfaces();
  return candidates.filter(mayBelongToModule).map((one) => ({ ...one, removedWith: [...one.removedWith, module] }));
}
