import { once } from '../base/memo';
import { underscored } from '../base/text';
import { readLoadedModules } from '../kernel/sys-module';
import { checkName, checkText, invalidValue } from '../syscall/arguments';
import { otherNameResolver } from './aliases';

const MODULE_FILE = /(?:^|\/)([^/]*)\.ko(?:\.(?:gz|xz|zst))?$/;
/** The longest path that Linux accepts. Parsing a much longer text would take a long time. */
const MAX_PATH_BYTES = 4095;

/** The quotes and brackets that a name keeps if it is pasted from JSON, YAML, a shell script or a document. */
const WRAPPER = /[\p{Quotation_Mark}`\\()[\]{}<>]/u;
const SEPARATOR = /[\s,;]/;
/** Matches one item of a list: either a path from its first word up to `.ko`, which may contain spaces, or a word. */
const ITEM = new RegExp(
  String.raw`(?<![^\s,;])[^\s,;/]*\/.*?\.ko(?:\.(?:gz|xz|zst))?(?=${WRAPPER.source}*(?![^\s,;]))|[^\s,;]+`,
  'gu',
);

const nameIn = (text: string): string => underscored(MODULE_FILE.exec(text)?.[1] ?? text);

/** Returns an item of a list without its quotes and brackets. A path may contain those, so it is returned as it is. */
function unwrapped(item: string): string[] {
  const isPath = item.includes('/') && MODULE_FILE.test(item);
  return isPath ? [item] : item.split(WRAPPER).filter(Boolean);
}

/**
 * Returns the names in a text that is really a list, such as `vfat msdos`, `vfat,`, `["vfat"]` or
 * `/a/vfat.ko /b/msdos.ko`. A name in quotes counts as a list of one. Returns none if the text is one name or one path.
 *
 * A text such as `my modules/vfat.ko` could be either. It is most likely one relative path, so only the words before
 * the directory, here `my`, are returned.
 */
export function listedNames(text: string): string[] {
  const items = SEPARATOR.test(text) || WRAPPER.test(text) ? (text.match(ITEM) ?? []).flatMap(unwrapped) : [];
  const last = items.at(-1) ?? '';
  if (last === text) return [];
  const endsInRelativePath = /^[^./][^/]*\//.test(last) && MODULE_FILE.test(last) && text.endsWith(` ${last}`);
  const mayBeOnePath = endsInRelativePath && items.filter((item) => MODULE_FILE.test(item)).length === 1;
  return (mayBeOnePath ? items.slice(0, -1) : items).map(nameIn);
}

/**
 * Creates a function that does what `kernelName` does. Use it for several names, so that the loaded modules and their
 * aliases are read at most once.
 */
export function kernelNamer(): (typed: unknown, what?: string) => string {
  const loaded = once(() => new Set(readLoadedModules()?.map(({ name }) => name)));
  const meantBy = once(otherNameResolver);
  const isLoaded = (name: string): boolean => loaded().has(name) || meantBy()(name) !== undefined;
  return (typed, what = 'name') => {
    checkText(typed, what);
    const text = typed.trim();
    if (Buffer.byteLength(text) > MAX_PATH_BYTES) {
      throw invalidValue(what, `be a module's name, or a path of at most ${MAX_PATH_BYTES} bytes`, text);
    }
    // Reject a list that includes a loaded module. Otherwise the list would count as a module that is not loaded, or
    // only its last path would be unloaded, and the caller would think that all is well.
    if (listedNames(text).some(isLoaded)) {
      const rule = "be one module's name, not a list; pass the names separately, without quotes or brackets";
      throw invalidValue(what, rule, text);
    }
    const name = nameIn(text);
    checkName(name, what);
    return name;
  };
}

/**
 * Converts a module name or file path, as a user would type it, to the name that the kernel uses. For example,
 * `./snd-dummy.ko.xz` becomes `snd_dummy`.
 */
export const kernelName = (typed: unknown): string => kernelNamer()(typed);
