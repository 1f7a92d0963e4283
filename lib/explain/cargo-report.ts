import { basename } from 'node:path';
import { readText } from '../base/files';
import { isLost } from '../cargo/disks';
import { driversGoingWith } from '../cargo/drivers';
import { namesOf } from '../cargo/names';
import { cargoReader } from '../cargo/reader';
import type { Cargo } from '../cargo/types';
import type { ModuleInfo } from '../kernel/proc-modules';
import { devicesOf } from '../kernel/sys-devices';
import type { ExplainedModule, ModuleUsers } from './types';

/** What goes with a module, by the names that people know. */
export interface CargoReport {
  /** The fields that `explainModule` returns. */
  fields: Omit<ExplainedModule, keyof ModuleInfo | keyof ModuleUsers>;
  /** Interfaces in another network namespace may be stacked on the module's interfaces. Only the command prints this. */
  mayHaveHiddenUppers: boolean;
}

const asInterface = ({ path, idle }: Cargo) => ({ name: basename(path), up: !idle });

/** Gives a function that reports any module's cargo. */
export function cargoReporter(loaded: ModuleInfo[]): (module: string) => CargoReport {
  const readCargo = cargoReader();
  return (module) => {
    const cargo = readCargo(module).filter((one) => isLost(one));
    const all = (wanted: Cargo['kind']): Cargo[] => cargo.filter(({ kind }) => kind === wanted);
    const disks = namesOf(cargo, 'disk');
    const inputDevices = all('input').map(({ path }) => ({
      name: basename(path),
      label: readText(`${path}/name`)?.trim() ?? '',
    }));
    const possibleInterfaces = all('possible interface').map(asInterface);
    const someOutOfSight = all('hidden interface').length > 0;
    const devices = driversGoingWith(module, loaded).flatMap(devicesOf);
    const fields: CargoReport['fields'] = {
      devices: devices.map((path) => basename(path)),
      interfaces: all('interface').map(asInterface),
      ...((someOutOfSight || possibleInterfaces.length > 0) && { hiddenInterfaces: true }),
      ...(!someOutOfSight && possibleInterfaces.length > 0 && { possibleInterfaces }),
      ...(disks.length > 0 && { disks }),
      ...(inputDevices.length > 0 && { inputDevices }),
    };
    return { fields, mayHaveHiddenUppers: cargo.some((one) => one.mayHaveHiddenUppers) };
  };
}
