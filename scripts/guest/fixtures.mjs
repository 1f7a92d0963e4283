import './guard.mjs';
import { readFileSync, writeFileSync } from 'node:fs';

const TEMPLATE = 'dummy_template_whose_name_has_the_most_bytes_allowed_55';

/**
 * Writes an idle module with the given name, and returns its path.
 * @param {string} name
 */
export function renamedCopy(name) {
  const image = readFileSync(`/fixtures/${TEMPLATE}.ko`, 'latin1');
  const path = `/tmp/${name}.ko`;
  writeFileSync(path, image.replaceAll(TEMPLATE, name.padEnd(TEMPLATE.length, '\0')), 'latin1');
  return path;
}
