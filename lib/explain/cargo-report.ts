import { basename } from 'node:path';
import { readText } from '../base/files';
import { type Cargo, cargoReader } from '../kernel/cargo';
import { boundDevices } from '../kernel/sys-devices';
import type { ExplainedModule } from './types';

/** What goes with a module, by the names that people know. */
export type CargoReport = Pick<
  ExplainedModule,
  'devices' | 'interfaces' | 'hiddenInterfaces' | 'disks' | 'inputDevices'
>;

/** Below an NVMe controller with multipathing lies nvme0c0n1, which is a hidden path to nvme0n1. */
const diskName = ({ path }: Cargo): string => basename(path).replace(/^(nvme\d+)c\d+/, '$1');

/** Gives a function that reports any module's cargo. */
export function cargoReporter(): (module: string) => CargoReport {
  const readCargo = cargoReader();
  return (module) => {
    const cargo = readCargo(module);
    const all = (wanted: Cargo['kind']): Cargo[] => cargo.filter(({ kind }) => kind === wanted);
    const disks = [...new Set(all('disk').map(diskName))];
    const inputDevices = all('input').map(({ path }) => ({
      name: basename(path),
      label: readText(`${path}/name`)?.trim() ?? '',
    }));
    return {
      devices: boundDevices(module).map(({ path }) => basename(path)),
      interfaces: all('interface').map(({ path, idle }) => ({ name: basename(path), up: !idle })),
      ...(all('hidden interface').length > 0 && { hiddenInterfaces: true }),
      ...(disks.length > 0 && { disks }),
      ...(inputDevices.length > 0 && { inputDevices }),
    };
  };
}
