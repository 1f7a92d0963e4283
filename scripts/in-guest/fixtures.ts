import './guard';
import { readFileSync, writeFileSync } from 'node:fs';

const TEMPLATE = 'dummy_template_whose_name_has_the_most_bytes_allowed_55';

/**
 * Copies one of the test modules in /fixtures, changes the module name inside the copy, and returns the copy's path.
 * The name is overwritten in place, so `name` must not be longer than `original`. The default original is a module that
 * does nothing.
 */
export function renamedCopy(name: string, original = TEMPLATE) {
  const image = readFileSync(`/fixtures/${original}.ko`, 'latin1');
  const path = `/tmp/${name}.ko`;
  writeFileSync(path, image.replaceAll(original, name.padEnd(original.length, '\0')), 'latin1');
  return path;
}
