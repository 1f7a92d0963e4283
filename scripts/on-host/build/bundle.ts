import { rmSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import { root } from '../paths';
import { run } from '../run';

/**
 * Maps each bundle in dist/ to its entry point in lib/. Each entry point is bundled into a single file, because Node
 * takes about half a millisecond for every file that it loads.
 */
const ENTRY_POINTS = {
  'dist/index.js': 'lib/index.ts',
  'dist/cli/main.js': 'lib/cli/main.ts',
  'dist/child.js': 'lib/isolate/child.ts',
  // The extension is .cjs because Deno would load a worker's .js file as an ES module.
  'dist/worker.cjs': 'lib/explain/worker.ts',
};

/**
 * Code appended to dist/index.js that turns the exports into ordinary writable properties. esbuild defines exports as
 * getters, which users of this package could not replace with stubs in their tests.
 */
const PLAIN_EXPORTS = 'module.exports = Object.defineProperty({ ...module.exports }, "__esModule", { value: true });';

/**
 * Bundles one entry point as CommonJS. There is no separate ES module build, so that `import` and `require` get the
 * same error classes. The bundle is not minified, so that stack traces stay readable.
 */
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

/** Type-checks lib/, then runs API Extractor to write dist/index.d.ts and the API report in out/types. */
async function emitDeclarations(): Promise<void> {
  rmSync(join(root, 'out/types'), { recursive: true, force: true });
  await run('tsc', []);
  await run('api-extractor', ['run', '--local']);
}

/** Deletes dist/ and rebuilds the bundles and type declarations in it. */
export async function buildDist(): Promise<void> {
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  await Promise.all([
    emitDeclarations(),
    ...Object.entries(ENTRY_POINTS).map(([outfile, source]) => bundle(outfile, source)),
  ]);
}
