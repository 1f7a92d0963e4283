import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { root } from './common';

/** Returns the code blocks of one language from a Markdown page. Fails the test if there are none. */
export function blocksOf(page, language) {
  const blocks = readFileSync(`${root}/${page}`, 'utf8').matchAll(/^ *```(\w*)\n(.*?)^ *```$/gms);
  const texts = [...blocks].filter(([, tag]) => tag === language).map(([, , text]) => text);
  expect(texts, `${language} in ${page}`).to.have.length.above(0);
  return texts;
}
