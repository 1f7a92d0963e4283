// Builds the message of a `ModuleProtectedError`.
//
// The only remedy that the message suggests is to protect less, which does no harm unless the unload then succeeds. It
// never suggests bringing an interface down or detaching a disk. The user would lose those immediately, and the unload
// might still fail for another reason.
import { shortList, printable } from '../base/text';
import { namesOf } from '../resources/names';
import type { Category } from '../resources/reader';
import type { Resource } from '../resources/types';

const MOST_NAMED = 20;

const CAUSES: { kind: Resource['kind']; cause: (it: string, names: string) => string }[] = [
  { kind: 'disk', cause: (it, names) => `${it} would take disks with it (${names})` },
  { kind: 'interface', cause: (it, names) => `${it} would take live links with it (${names})` },
  { kind: 'possible interface', cause: (it, names) => `${it} may take live links of unknown kind with it (${names})` },
  { kind: 'hidden interface', cause: (it) => `${it} may take live links with it that cannot be seen from here` },
  {
    kind: 'unreadable',
    cause: (it, paths) => `${paths} cannot be read, so there is no telling what would go with ${it}`,
  },
];

const STACKED = 'links that are stacked on its links in another network namespace would go too';

function causesOf(it: string, resources: Resource[]): string[] {
  return CAUSES.flatMap(({ kind, cause }) => {
    const names = namesOf(resources, kind);
    return names.length > 0 ? cause(it, printable(shortList(names, MOST_NAMED))) : [];
  });
}

function remedyFor(resources: Resource[], categories: readonly Category[]): string {
  const has = (wanted: Resource['kind']): boolean => resources.some(({ kind }) => kind === wanted);
  if (has('unreadable')) return 'make that readable';

  const isInDoubt = has('possible interface') || has('hidden interface');
  const needed = has('disk') ? 'needed or mounted' : 'needed';
  const when = isInDoubt
    ? `we cannot tell from here which links would go; once you know that nothing ${needed} would`
    : `if none of those is ${needed}`;

  const isInTheWay = { disks: has('disk'), interfaces: has('interface') || isInDoubt };
  const rest = categories.find((category) => !isInTheWay[category]);
  if (rest === undefined) return `${when}, leave out the option protect (--protect)`;
  return `${when}, use protect: ['${rest}'] (--protect ${rest}) instead`;
}

/**
 * Describes what an unload would remove, and how to allow it.
 *
 * @param own The protected disks and interfaces of the module that the error is about.
 * @param further The protected disks and interfaces of the other modules that would be unloaded with it. They are named
 *   too, because following the message's advice would also remove them.
 * @param categories The value of the caller's `protect` option.
 */
export function describeProtected(own: Resource[], further: Resource[], categories: readonly Category[]): string {
  const all = [...own, ...further];
  return [
    ...causesOf('it', own),
    ...causesOf('the rest of the unload', further),
    ...(all.some(({ mayHaveHiddenUppers }) => mayHaveHiddenUppers) ? [STACKED] : []),
    remedyFor(all, categories),
  ].join('; ');
}
