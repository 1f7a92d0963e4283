/** Something that an unload takes away with a module, although it need not hold a reference. */
export interface Resource {
  /**
   * `driven` is a device that has another driver, and `possible interface` a link of unknown kind.
   * `hidden interface` and `unread` stand for what cannot be seen.
   */
  kind: 'disk' | 'input' | 'interface' | 'possible interface' | 'hidden interface' | 'child device' | 'unreadable';
  /** Its folder in sysfs. */
  path: string;
  /** It is an interface that is down, which is all that can be shown to be idle. */
  idle?: boolean;
  /** It is an interface, and there may be another network namespace, where the links stacked on it cannot be seen. */
  mayHaveHiddenUppers?: boolean;
  /** The modules that it is known to go with. */
  removedWith: string[];
  /** For a disk that is also reached in other ways: the modules of each. The disk stays as long as one way does. */
  otherPaths?: string[][] | undefined;
}

export const unreadable = (path: string): Resource => ({ kind: 'unreadable', path, removedWith: [] });
