/**
 * Matches control characters, and the common characters that are invisible or change the direction of text. Rarer ones,
 * such as the soft hyphen and the Arabic letter mark, are not matched.
 */
const UNPRINTABLE = /[\p{Cc}\u200b-\u200f\u2028-\u202e\u2066-\u2069\ufeff]/gu;

/**
 * Replaces unprintable characters with `\uXXXX` escapes, so that untrusted text cannot add lines to our output or send
 * escape sequences to a terminal. The escapes must be valid JSON, because the output of `--json` passes through this
 * function too.
 */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Escapes untrusted text and puts it in single quotes, for use in a message. */
export function quote(text: string): string {
  return `'${printable(text)}'`;
}

/** Replaces dashes with underscores, as the kernel's build system does in module names. */
export function underscored(text: string): string {
  return text.replaceAll('-', '_');
}

/** Joins items with commas. If there are more than `most`, the rest are summarized, as in "a, b and 3 more". */
export function shortList(items: readonly string[], most: number): string {
  return items.slice(0, most).join(', ') + (items.length > most ? ` and ${items.length - most} more` : '');
}
