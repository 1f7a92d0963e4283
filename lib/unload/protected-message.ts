// Builds the message of a `ModuleProtectedError`.
//
// For a disk that is in use, the message advises releasing it. For what the `protect` option covers, it advises
// relaxing that option. It never advises bringing an interface down or detaching a disk, because the unload may still
// fail for another reason, and the user would have lost the interface or disk for nothing.
import { shortList, printable } from '../base/text';
import { namesOf } from '../resources/names';
import type { Category } from '../resources/module-resources';
import { DISKS_IN_USE, type Resource } from '../resources/types';
import { describeDiskUses, MOST_NAMED } from './disk-message';

interface Cause {
  kind: Resource['kind'];
  /** Builds a phrase such as "unloading it would remove disks (sda)". */
  cause: (modules: string, names: string) => string;
}

const CAUSES: Cause[] = [
  {
    kind: 'used disk',
    cause: (modules, names) => `unloading ${modules} would remove disks that are in use (${names})`,
  },
  {
    kind: 'possibly used disk',
    cause: (modules, names) => `unloading ${modules} would remove disks that may be in use (${names})`,
  },
  {
    kind: 'unreadable',
    cause: (modules, paths) => `${paths} cannot be read, so it is not known what unloading ${modules} would remove`,
  },
  { kind: 'disk', cause: (modules, names) => `unloading ${modules} would remove disks (${names})` },
  {
    kind: 'interface',
    cause: (modules, names) => `unloading ${modules} would delete network interfaces that are up (${names})`,
  },
  {
    kind: 'possible interface',
    cause: (modules, names) =>
      `unloading ${modules} might delete network interfaces that are up (${names}), because sysfs does not show which module they belong to`,
  },
  {
    kind: 'hidden interface',
    cause: (modules) =>
      `unloading ${modules} might delete network interfaces that this process cannot see, such as those in other network namespaces`,
  },
];

const REMOTE_DISKS: [kind: Resource['kind'], phrase: string][] = [
  ['used disk', 'remote disks that are in use'],
  ['possibly used disk', 'remote disks that may be in use'],
  ['disk', 'remote disks'],
];

const STACKED = 'any interface in another network namespace that is stacked on these interfaces would be deleted too';

const SKIP_CHECK =
  'if you are sure that no disk that is in use would be removed, use the option allowDiskLoss (--allow-disk-loss) instead';

/** How to make a path readable, by the code of the error that reading it gave. */
const READ_REMEDIES: Partial<Record<string, string>> = {
  EMFILE: 'this process has no free file descriptor (EMFILE), so close some files or raise ulimit -n',
  ENFILE: 'the system has too many open files (ENFILE), so close some or raise fs.file-max',
  ERR_ACCESS_DENIED: "Node's permission model denies it, so add --allow-fs-read=/sys and --allow-fs-read=/proc",
};

function causesOf(isOwn: boolean, resources: Resource[]): string[] {
  const others = 'the other modules that this request includes';
  const listOf = (kind: Resource['kind'], remote: boolean): string => {
    const wanted = resources.filter(({ mayBeCarried = false }) => mayBeCarried === remote);
    return printable(shortList(namesOf(wanted, kind), MOST_NAMED));
  };
  const ofLocal = CAUSES.flatMap(({ kind, cause }) => {
    const names = listOf(kind, false);
    return names ? cause(isOwn ? 'it' : others, names) : [];
  });
  const ofRemote = REMOTE_DISKS.flatMap(([kind, phrase]) => {
    const names = listOf(kind, true);
    return names ? `${phrase} (${names}) may be reached through ${isOwn ? 'this module' : others}` : [];
  });
  return [...ofLocal, ...ofRemote];
}

function remedyForUnreadable({ errorCode }: Resource, categories: readonly Category[]): string {
  const mount = 'make sure that /sys and /proc are mounted in full and readable';
  const remedy = errorCode ? (READ_REMEDIES[errorCode] ?? `the read failed with ${errorCode}, so ${mount}`) : mount;
  // `allowDiskLoss` does not override `protect`, so it would not help a caller who has set that option.
  return categories.length > 0 ? remedy : `${remedy}; ${SKIP_CHECK}`;
}

const stackedOn = (resources: Resource[]): string[] =>
  resources.some(({ mayHaveHiddenUppers }) => mayHaveHiddenUppers) ? [STACKED] : [];

function remedyFor(resources: Resource[], categories: readonly Category[]): string {
  const has = (wanted: Resource['kind']): boolean => resources.some(({ kind }) => kind === wanted);
  const unread = resources.find(({ kind }) => kind === 'unreadable');
  if (unread) return remedyForUnreadable(unread, categories);

  const mayLoseInterfaces = has('possible interface') || has('hidden interface');
  const needed = has('disk') ? 'needed or mounted' : 'needed';
  const when = mayLoseInterfaces
    ? `once you are sure that nothing ${needed} would be lost`
    : `if none of these is ${needed}`;

  const blocksUnload = { disks: has('disk'), interfaces: has('interface') || mayLoseInterfaces };
  const categoryToKeep = categories.find((category) => !blocksUnload[category]);
  if (categoryToKeep === undefined) return `${when}, leave out the option protect (--protect)`;
  const categoryToDrop = categoryToKeep === 'disks' ? 'interfaces' : 'disks';
  return `${when}, stop protecting ${categoryToDrop} by using protect: ['${categoryToKeep}'] (--protect ${categoryToKeep})`;
}

/**
 * Returns the text of a `ModuleProtectedError`. The text first names the disks that are in use, and says how to release
 * them. It then names what the `protect` option covers, and says how to relax that option.
 *
 * @param own The protected disks and interfaces of the module that the error is about.
 * @param further The protected disks and interfaces of other modules that the request would unload. The text names them
 *   too, so that the user knows everything that would be lost by following its advice.
 * @param categories The value of the caller's `protect` option.
 */
export function describeProtected(own: Resource[], further: Resource[], categories: readonly Category[]): string {
  function describe(
    isIncluded: (resource: Resource) => boolean,
    ending: (resources: Resource[]) => string[],
  ): string[] {
    const all = [...own, ...further].filter(isIncluded);
    if (all.length === 0) return [];
    return [...causesOf(true, own.filter(isIncluded)), ...causesOf(false, further.filter(isIncluded)), ...ending(all)];
  }
  const isInUse = ({ kind }: Resource): boolean => DISKS_IN_USE.includes(kind);
  return [
    ...describe(isInUse, describeDiskUses),
    ...describe(
      (resource) => !isInUse(resource),
      (others) => [...stackedOn(others), remedyFor(others, categories)],
    ),
  ].join('; ');
}
