import { checkName, checkText } from './arguments';

const MODULE_FILE = /(?:^|\/)([^/]*)\.ko(?:\.(?:gz|xz|zst))?$/;

/** kbuild turns every dash in a module's name into an underscore. */
export function underscored(text: string): string {
  return text.replaceAll('-', '_');
}

/** The kernel's name for a module as someone typed it: by name or by file, with dashes or not. */
export function kernelName(typed: unknown, what = 'name'): string {
  checkText(typed, what);
  const text = typed.trim();
  const name = underscored(MODULE_FILE.exec(text)?.[1] ?? text);
  checkName(name, what);
  return name;
}
