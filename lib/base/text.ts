/** Control characters, and those that are invisible or turn the direction of text. */
const UNPRINTABLE = /[\p{Cc}\u200b-\u200f\u2028-\u202e\u2066-\u2069\ufeff]/gu;

/** Escapes whatever could break a line, steer a terminal or hide text. The escapes are JSON's. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Outside text as it appears in a message. */
export function quote(text: string): string {
  return `'${printable(text)}'`;
}

/** kbuild turns every dash in a module's name into an underscore. */
export function underscored(text: string): string {
  return text.replaceAll('-', '_');
}

/** A list that names no more than `most` items. */
export function shortList(items: readonly string[], most: number): string {
  return items.slice(0, most).join(', ') + (items.length > most ? ` and ${items.length - most} more` : '');
}
