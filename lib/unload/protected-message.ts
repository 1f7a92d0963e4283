// Builds the message of a `ModuleProtectedError`.
//
// For a disk that is in use, the message advises releasing it. For what the `protect` option covers, it advises
// relaxing that option. It never advises bringing an interface down or detaching a disk, because the unload may still
// fail for another reason, and the user would have lost the interface or disk for nothing.
import { shortList, printable } from '../base/text';
import { namesOf } from '../resources/names';
import type { Category } from '../resources/module-resources';
import { DISKS_IN_USE, type Resource } from '../resources/types';

const MOST_NAMED = 20;

/**
 * For each kind of disk or interface, a function that builds a phrase such as "unloading it would remove disks (sda)".
 */
const CAUSES: { kind: Resource['kind']; cause: (modules: string, names: string) => string }[] = [
  {
    kind: 'used disk',
    cause: (modules, names) => `unloading ${modules} would remove disks that are in use (${names})`,
  },
  {
    kind: 'possibly used disk',
    cause: (modules, names) =>
      `unloading ${modules} would remove disks that may be in use (${names}); this process cannot tell whether they are, ` +
      'because it cannot see every use, such as a loop device, a mount outside its container, or a mount that ' +
      'remains after umount -l',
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

const STACKED = 'any interface in another network namespace that is stacked on these interfaces would be deleted too';

const RELEASE_DISKS =
  'release these disks first: unmount them, turn off their swap, deactivate any volume, RAID array or loop device ' +
  'that is built on them, and close them in every process; if they are idle, or if you accept losing their unwritten ' +
  'data, use the option allowDiskLoss (--allow-disk-loss)';

function causesOf(modules: string, resources: Resource[]): string[] {
  return CAUSES.flatMap(({ kind, cause }) => {
    const names = namesOf(resources, kind);
    return names.length > 0 ? cause(modules, printable(shortList(names, MOST_NAMED))) : [];
  });
}

function usesOf(disks: Resource[]): string[] {
  const uses = [...new Set(disks.flatMap(({ uses = [] }) => uses))];
  return uses.length > 0 ? [printable(shortList(uses, MOST_NAMED))] : [];
}

const stackedOn = (resources: Resource[]): string[] =>
  resources.some(({ mayHaveHiddenUppers }) => mayHaveHiddenUppers) ? [STACKED] : [];

function remedyFor(resources: Resource[], categories: readonly Category[]): string {
  const has = (wanted: Resource['kind']): boolean => resources.some(({ kind }) => kind === wanted);
  if (has('unreadable')) return 'make sure that /sys and /proc are mounted in full and readable';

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
    return [
      ...causesOf('it', own.filter(isIncluded)),
      ...causesOf('the other modules that this request includes', further.filter(isIncluded)),
      ...ending(all),
    ];
  }
  const isInUse = ({ kind }: Resource): boolean => DISKS_IN_USE.includes(kind);
  return [
    ...describe(isInUse, (disks) => [...usesOf(disks), RELEASE_DISKS]),
    ...describe(
      (resource) => !isInUse(resource),
      (others) => [...stackedOn(others), remedyFor(others, categories)],
    ),
  ].join('; ');
}
