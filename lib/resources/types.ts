import type { DiskUse } from '../usage/disk-uses';

/**
 * Something that disappears when a module is unloaded, such as a disk or a network interface. A resource often holds no
 * reference to its module, so the kernel does not prevent the unload.
 */
export interface Resource {
  /**
   * The kind of resource. Besides disks, displays, input devices and network interfaces, there are these:
   * - `used disk` is a disk that is known to be in use, and `possibly used disk` is one that may be (see
   *   disks-in-use.ts).
   * - `possible interface` is a virtual network interface whose driver is unknown, so it might be the module's.
   * - `child device` is a device that has a different driver but is attached to one of the module's devices.
   * - `hidden interface` is a placeholder for any interfaces in other network namespaces, which we cannot see.
   * - `unreadable` is a placeholder for whatever is in a file or directory that we could not read.
   */
  kind:
    | 'disk'
    | 'used disk'
    | 'possibly used disk'
    | 'display'
    | 'input'
    | 'interface'
    | 'possible interface'
    | 'hidden interface'
    | 'child device'
    | 'unreadable';
  /** The resource's directory in sysfs. */
  path: string;
  /** True for a network interface that is down. It is never set for any other resource, not even for an idle disk. */
  idle?: boolean;
  /**
   * True if a container might have built an interface, such as a macvlan, on top of this network interface. sysfs would
   * not show that, so we assume it is possible unless we know that the machine has only one network namespace.
   */
  mayHaveHiddenUppers?: boolean;
  /** True for a remote disk that may be reached through the module, although sysfs does not tie the two together. */
  mayBeCarried?: true;
  /** For a `used disk`, the uses that were found on it and on its partitions. */
  uses?: DiskUse[];
  /** For a `possibly used disk`, the module whose references we cannot explain. It is missing if none has a count. */
  witness?: string | undefined;
  /** For an `unreadable` path, the code of the error, such as `EMFILE`. It is missing if the path is just hidden. */
  errorCode?: string;
  /** Unloading any one of these modules removes the resource. */
  removedWith: string[];
  /**
   * The alternative routes to a multipath disk. Each route is given as the list of modules that it needs. The disk
   * survives an unload as long as one route keeps all of its modules.
   */
  otherPaths?: string[][] | undefined;
}

/** The kinds of resource that an unload does not remove unless the `allowDiskLoss` option is set. */
export const DISKS_IN_USE: readonly Resource['kind'][] = ['used disk', 'possibly used disk'];

export const unreadable = (path: string): Resource => ({ kind: 'unreadable', path, removedWith: [] });

export const only = (resources: Resource[], ...kinds: Resource['kind'][]): Resource[] =>
  resources.filter(({ kind }) => kinds.includes(kind));
