/** Escapes whatever could break a line, steer a terminal or hide text. The escapes are JSON's. */
export function printable(text: string): string {
  // eslint-disable-next-line no-control-regex
  return text.replace(/[\0-\x1f\x7f-\x9f\u200b-\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g, (character) =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Outside text as it appears in a message. */
export function quote(text: string): string {
  return `'${printable(text)}'`;
}
