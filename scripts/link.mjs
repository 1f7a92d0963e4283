// Runs after tsc. Node spends about half a millisecond on each file that it requires, which would be
// most of the time to load this package. So the files behind dist/index.js are put, unchanged,
// into dist/linked.js. The command, the child and the worker still start from their own files.
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { posix } from 'node:path';
import { fileURLToPath } from 'node:url';

const dist = fileURLToPath(new URL('../dist/', import.meta.url));

const names = new Set(['index']);
const entries = [];
for (const name of names) {
  const source = readFileSync(`${dist}${name}.js`, 'utf8');
  const folder = posix.dirname(name);
  /** @type {Record<string, string>} */
  const imports = {};
  for (const [, path = ''] of source.matchAll(/\brequire\(["'](\.[^"']+)["']\)/g)) {
    names.add(imports[path] = posix.join(folder, path));
  }
  const head = `${JSON.stringify(name)}: [${JSON.stringify(folder)}, ${JSON.stringify(imports)}`;
  entries.push(`${head}, (function (exports, require, __dirname) {\n${source}})],`);
}

writeFileSync(`${dist}linked.js`, `"use strict";
const files = {
${entries.join('\n')}
};
const loaded = {};
function load(name) {
  if (!loaded[name]) {
    const [folder, imports, run] = files[name];
    run(loaded[name] = {}, (path) => path in imports ? load(imports[path]) : require(path), __dirname + "/" + folder);
  }
  return loaded[name];
}
module.exports = load("index");
`);

// `import` finds a CommonJS file's exports by reading its text, so they are spelt out.
const exported = Object.keys(createRequire(import.meta.url)(`${dist}linked.js`));
writeFileSync(`${dist}index.js`, `"use strict";
Object.defineProperty(exports, "__esModule", { value: true });
const linked = require("./linked.js");
${exported.map((name) => `exports.${name} = linked.${name};\n`).join('')}`);
