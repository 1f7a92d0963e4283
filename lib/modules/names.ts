import { underscored } from '../base/text';
import { checkName, checkText } from '../syscall/arguments';

const MODULE_FILE = /(?:^|\/)([^/]*)\.ko(?:\.(?:gz|xz|zst))?$/;

/** The kernel's name for a module as someone typed it: by name or by file, with dashes or not. */
export function kernelName(typed: unknown, what = 'name'): string {
  checkText(typed, what);
  const text = typed.trim();
  const name = underscored(MODULE_FILE.exec(text)?.[1] ?? text);
  checkName(name, what);
  return name;
}
