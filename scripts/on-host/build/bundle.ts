import { rmSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import { root } from '../paths';
import { run } from '../run';

/** Node spends half a millisecond on each file that it loads, so each entry point is one file. */
const ENTRY_POINTS = {
  'dist/index.js': 'lib/index.ts',
  'dist/cli/main.js': 'lib/cli/main.ts',
  'dist/child.js': 'lib/isolate/child.ts',
  // Deno takes a worker's .js file for an ES module.
  'dist/worker.cjs': 'lib/explain/worker.ts',
};

/** esbuild exports getters, which a dependent's tests could not replace with stubs. */
const PLAIN_EXPORTS = 'module.exports = Object.defineProperty({ ...module.exports }, "__esModule", { value: true });';

/** CommonJS alone gives `import` and `require` the same error classes. Unminified, it keeps stacks readable. */
async function bundle(outfile: string, source: string): Promise<void> {
  await build({
    absWorkingDir: root,
    entryPoints: [source],
    outfile,
    bundle: true,
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    define: { TO_PACKAGE: JSON.stringify(relative(dirname(outfile), '.')) },
    footer: { js: source === 'lib/index.ts' ? PLAIN_EXPORTS : '' },
  });
}

/** Type-checks lib/, and writes dist/index.d.ts and the report of the interface in out/types. */
async function emitDeclarations(): Promise<void> {
  rmSync(join(root, 'out/types'), { recursive: true, force: true });
  await run('tsc', []);
  await run('api-extractor', ['run', '--local']);
}

/** Makes dist/ anew. */
export async function buildDist(): Promise<void> {
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  await Promise.all([
    emitDeclarations(),
    ...Object.entries(ENTRY_POINTS).map(([outfile, source]) => bundle(outfile, source)),
  ]);
}
