// Finds all the network interfaces that would or might disappear with a module.
import { memoized, once } from '../base/memo';
import type { ModuleInfo } from '../kernel/proc-modules';
import { neighboursOf } from '../kernel/sys-net';
import { interfacesOnSharedAdapter } from './shared-adapters';
import { only, type Resource } from './types';
import { providersIn, seesAllInterfaces, virtualInterfaces, withStacked } from './virtual-interfaces';

interface Sources {
  loaded: () => ModuleInfo[];
  modulesAlias: () => string;
  /** Returns the resources below a module's devices in sysfs. */
  below: (module: string) => Resource[];
}

/** Creates a function that returns a module's interfaces. All calls of that function share what they read. */
export function interfaceFinder({ loaded, modulesAlias, below }: Sources): (module: string) => Resource[] {
  const providers = once(() => providersIn(modulesAlias()));
  const virtual = once(() => virtualInterfaces(loaded()));
  const seesAll = once(seesAllInterfaces);
  const neighbours = memoized(neighboursOf);

  /**
   * Returns a module's virtual interfaces. That takes a scan of all of them, which is skipped for an in-tree module
   * that provides no type of interface. An out-of-tree module may provide one without being listed in modules.alias.
   */
  function virtualInterfacesOf(module: string): Resource[] {
    const isProvider = providers().has(module);
    const isOutOfTree = loaded().some(({ name, taints }) => name === module && taints.includes('O'));
    if (!isProvider && !isOutOfTree) return [];
    return virtual().filter(({ kind, removedWith }) =>
      kind === 'interface' ? removedWith.includes(module) : isProvider,
    );
  }

  function readInterfaces(module: string): Resource[] {
    const own = [
      ...only(below(module), 'interface', 'hidden interface'),
      ...interfacesOnSharedAdapter(module, below),
      ...virtualInterfacesOf(module),
    ];
    const certain = withStacked(only(own, 'interface'), neighbours);
    const visible = withStacked([...certain, ...only(own, 'possible interface')], neighbours);
    return [
      ...visible.map((iface) => ({ ...iface, mayHaveHiddenUppers: !seesAll() })),
      ...only(own, 'hidden interface', 'unreadable'),
    ];
  }

  return memoized(readInterfaces);
}
