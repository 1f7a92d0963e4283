// Builds the entry that `explainModule` returns for a module, and that the command prints for a dry run.
import { basename } from 'node:path';
import { readText } from '../base/files';
import type { ModuleInfo } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import { devicesOf } from '../kernel/sys-devices';
import { isLost } from '../resources/module-disks';
import { driversRemovedWith } from '../resources/drivers';
import { diskUsersIn, namesOf, uncertainDisksIn } from '../resources/names';
import { resourceReader } from '../resources/module-resources';
import { DISKS_IN_USE, only, type Resource } from '../resources/types';
import type { UsersFor } from './find-users';
import type { ExplainedModule } from './types';

function interfaceFields(resources: Resource[]) {
  const asInterface = ({ path, idle }: Resource) => ({ name: basename(path), up: !idle });
  const possibleInterfaces = only(resources, 'possible interface').map(asInterface);
  const someAreHidden = only(resources, 'hidden interface').length > 0;
  return {
    interfaces: only(resources, 'interface').map(asInterface),
    ...((someAreHidden || possibleInterfaces.length > 0) && { hiddenInterfaces: true }),
    ...(!someAreHidden && possibleInterfaces.length > 0 && { possibleInterfaces }),
    ...(resources.some((one) => one.mayHaveHiddenUppers) && { hiddenStackedInterfaces: true }),
  } satisfies Partial<ExplainedModule>;
}

function diskAndDeviceFields(resources: Resource[]): Partial<ExplainedModule> {
  const asInput = ({ path }: Resource) => ({ name: basename(path), label: readText(`${path}/name`)?.trim() ?? '' });
  const lists = {
    disks: namesOf(resources, 'disk'),
    disksInUse: namesOf(resources, ...DISKS_IN_USE),
    uncertainDisks: uncertainDisksIn(resources),
    diskUsers: diskUsersIn(resources),
    displays: namesOf(resources, 'display'),
    inputDevices: only(resources, 'input').map(asInput),
  } satisfies Partial<ExplainedModule>;
  return Object.fromEntries(Object.entries(lists).filter(([, list]) => list.length > 0));
}

/**
 * Returns a function that adds to a module its users, and what unloading it would remove. All its calls share one scan
 * of sysfs.
 */
export function explainer(loaded: ModuleInfo[], usersFor: UsersFor): (module: ModuleInfo) => ExplainedModule {
  const readResources = resourceReader();
  return (module) => {
    const { name } = module;
    const keepsItselfLoaded = selfReferenceOf(module);
    const resources = readResources(name, ['disks', 'disks in use', 'interfaces', 'devices']).filter((one) =>
      isLost(one),
    );
    const devices = driversRemovedWith(name, loaded).flatMap(devicesOf);
    return {
      ...module,
      ...usersFor(name),
      ...(keepsItselfLoaded && { keepsItselfLoaded }),
      devices: devices.map((path) => basename(path)),
      ...interfaceFields(resources),
      ...diskAndDeviceFields(resources),
    };
  };
}
