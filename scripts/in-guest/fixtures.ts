import './guard';
import { readFileSync, writeFileSync } from 'node:fs';

const TEMPLATE = 'dummy_template_whose_name_has_the_most_bytes_allowed_55';

/** Writes a copy of a dummy module, by default an idle one, under a name of at most the same length. Returns its path. */
export function renamedCopy(name: string, original = TEMPLATE) {
  const image = readFileSync(`/fixtures/${original}.ko`, 'latin1');
  const path = `/tmp/${name}.ko`;
  writeFileSync(path, image.replaceAll(original, name.padEnd(original.length, '\0')), 'latin1');
  return path;
}
