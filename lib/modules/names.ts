import { underscored } from '../base/text';
import { checkName, checkText } from '../syscall/arguments';

const MODULE_FILE = /(?:^|\/)([^/]*)\.ko(?:\.(?:gz|xz|zst))?$/;

/**
 * Converts a module name or file path, as a user would type it, to the name that the kernel uses. For example,
 * `./snd-dummy.ko.xz` becomes `snd_dummy`.
 */
export function kernelName(typed: unknown, what = 'name'): string {
  checkText(typed, what);
  const text = typed.trim();
  const name = underscored(MODULE_FILE.exec(text)?.[1] ?? text);
  checkName(name, what);
  return name;
}
