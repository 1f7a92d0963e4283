import { underscored } from '../base/text';
import { readLoadedModules } from '../kernel/sys-module';
import { checkName, checkText, invalidValue } from '../syscall/arguments';
import { otherNameResolver } from './aliases';

const MODULE_FILE = /(?:^|\/)([^/]*)\.ko(?:\.(?:gz|xz|zst))?$/;
const SEPARATOR = /[\s,;]/;
/** Matches one item of a list: either a path from its first word up to `.ko`, which may contain spaces, or a word. */
const ITEM = /(?<![^\s,;])[^\s,;/]*\/.*?\.ko(?:\.(?:gz|xz|zst))?(?![^\s,;])|[^\s,;]+/g;

const nameIn = (text: string): string => underscored(MODULE_FILE.exec(text)?.[1] ?? text);

/**
 * Returns the names in a text that is really a list, such as `vfat msdos`, `vfat,` or `/a/vfat.ko /b/msdos.ko`. Returns
 * none if the text is one name or one path.
 *
 * A text such as `my modules/vfat.ko` could be either. It is most likely one relative path, so only the words before
 * the directory, here `my`, are returned.
 */
export function listedNames(text: string): string[] {
  const items = SEPARATOR.test(text) ? [...(text.match(ITEM) ?? [])] : [];
  const last = items.at(-1) ?? '';
  if (last === text) return [];
  const endsInRelativePath = /^[^./][^/]*\//.test(last) && MODULE_FILE.test(last) && text.endsWith(` ${last}`);
  const mayBeOnePath = endsInRelativePath && items.filter((item) => MODULE_FILE.test(item)).length === 1;
  return (mayBeOnePath ? items.slice(0, -1) : items).map(nameIn);
}

/**
 * Rejects a list that was passed as one name, if it includes a loaded module. Otherwise the list would count as a
 * module that is not loaded, or only its last path would be unloaded, and the caller would think that all is well.
 */
function checkNotList(text: string, what: string): void {
  const names = listedNames(text);
  if (names.length === 0) return;
  const loaded = readLoadedModules()?.map(({ name }) => name) ?? [];
  const meantBy = otherNameResolver();
  if (names.some((name) => loaded.includes(name) || meantBy(name) !== undefined)) {
    throw invalidValue(what, "be one module's name, not a list; pass the names separately", text);
  }
}

/**
 * Converts a module name or file path, as a user would type it, to the name that the kernel uses. For example,
 * `./snd-dummy.ko.xz` becomes `snd_dummy`.
 */
export function kernelName(typed: unknown, what = 'name'): string {
  checkText(typed, what);
  const text = typed.trim();
  checkNotList(text, what);
  const name = nameIn(text);
  checkName(name, what);
  return name;
}
