import { basename } from 'node:path';
import { readText } from '../base/files';
import { isLost } from '../resources/disks';
import { driversRemovedWith } from '../resources/drivers';
import { namesOf } from '../resources/names';
import { resourceReader } from '../resources/reader';
import { DISKS_IN_USE, type Resource } from '../resources/types';
import type { ModuleInfo } from '../kernel/proc-modules';
import { devicesOf } from '../kernel/sys-devices';
import type { ExplainedModule, ModuleUsers } from './types';

/**
 * The devices, disks and network interfaces that unloading a module would remove, in the form that is shown to users.
 */
export interface ResourceReport {
  /** The fields that `explainModule` returns. */
  fields: Omit<ExplainedModule, keyof ModuleInfo | keyof ModuleUsers>;
  /**
   * True if a container might have built an interface, such as a macvlan, on top of one of the module's interfaces. The
   * command-line tool uses this field to print a warning. It is not part of the public API.
   */
  mayHaveHiddenUppers: boolean;
}

const asInterface = ({ path, idle }: Resource) => ({ name: basename(path), up: !idle });

/**
 * Returns a function that reports what unloading a given module would remove. All its calls share one scan of sysfs.
 */
export function resourceReporter(loaded: ModuleInfo[]): (module: string) => ResourceReport {
  const readResources = resourceReader();
  return (module) => {
    const resources = readResources(module, ['disks', 'disks in use', 'interfaces', 'devices']).filter((one) =>
      isLost(one),
    );
    const all = (wanted: Resource['kind']): Resource[] => resources.filter(({ kind }) => kind === wanted);
    const disks = namesOf(resources, 'disk');
    const disksInUse = namesOf(resources, ...DISKS_IN_USE);
    const uncertainDisks = namesOf(resources, 'possibly used disk');
    const displays = namesOf(resources, 'display');
    const inputDevices = all('input').map(({ path }) => ({
      name: basename(path),
      label: readText(`${path}/name`)?.trim() ?? '',
    }));
    const possibleInterfaces = all('possible interface').map(asInterface);
    const someAreHidden = all('hidden interface').length > 0;
    const devices = driversRemovedWith(module, loaded).flatMap(devicesOf);
    const fields: ResourceReport['fields'] = {
      devices: devices.map((path) => basename(path)),
      interfaces: all('interface').map(asInterface),
      ...((someAreHidden || possibleInterfaces.length > 0) && { hiddenInterfaces: true }),
      ...(!someAreHidden && possibleInterfaces.length > 0 && { possibleInterfaces }),
      ...(disks.length > 0 && { disks }),
      ...(disksInUse.length > 0 && { disksInUse }),
      ...(uncertainDisks.length > 0 && { uncertainDisks }),
      ...(displays.length > 0 && { displays }),
      ...(inputDevices.length > 0 && { inputDevices }),
    };
    return { fields, mayHaveHiddenUppers: resources.some((one) => one.mayHaveHiddenUppers) };
  };
}
