import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript';
import typescript from 'typescript-eslint';

/** The folders of lib/, from the highest layer to the lowest. A folder must not import from a higher layer. */
const LAYERS = [
  'cli',
  'explain',
  'unload',
  'isolate',
  'modules',
  'syscall',
  'resources',
  'usage',
  'devices',
  'kernel',
  'base',
];

const SLOW_TO_LOAD = ['node:child_process', 'node:worker_threads', 'node:zlib'].map((name) => ({
  name,
  allowTypeImports: true,
  message: 'This module is slow to load. Load it on first use with lazyRequire() from base/lazy.',
}));

function layerRules(layer, index) {
  const above = index === 0 ? [] : ['index', ...LAYERS.slice(0, index)];
  const patterns = above.map((name) => ({
    regex: `^(\\.\\./)+${name}(/|$)`,
    message: `A folder of lib/ may import only from lower layers: ${LAYERS.join(' > ')}.`,
  }));
  return {
    files: [`lib/${layer}/**`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { paths: SLOW_TO_LOAD, patterns }] },
  };
}

function importsOf(file, text = readFileSync(file, 'utf8')) {
  const names = ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
  return names.map((name) => `${resolve(dirname(file), name)}.ts`).filter((path) => existsSync(path));
}

/**
 * An ESLint rule that reports import cycles. The `no-cycle` rule of eslint-plugin-import is not used because it ignores
 * type-only imports, and those make one file depend on another too.
 */
const noImportCycle = {
  create: (context) => ({
    Program(node) {
      const { filename, sourceCode } = context;
      const chains = new Map(importsOf(filename, sourceCode.text).map((file) => [file, [filename, file]]));
      for (const [file, chain] of chains) {
        for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
      }
      const cycle = chains.get(filename)?.map((file) => relative(context.cwd, file));
      if (cycle) context.report({ node, message: `Import cycle: ${cycle.join(' > ')}.` });
    },
  }),
};

export default defineConfig(
  { ignores: ['build', 'dist', 'out', 'prebuilds'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'prefer-const': 'error' } },
  {
    files: ['test/**/*.{ts,mts}'],
    extends: [typescript.configs.strict],
    languageOptions: { globals: globals.mocha },
    // Allow `require`, because tests send functions as source text to other processes, where an `import` statement
    // would not work. Turn on `no-undef`, because tests are not type-checked and `tsc` will not find undefined names.
    rules: { '@typescript-eslint/no-require-imports': 'off', 'no-undef': 'error' },
  },
  {
    files: ['{lib,scripts}/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { 'no-cycle': noImportCycle } } },
    rules: {
      'local/no-cycle': 'error',
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  LAYERS.map(layerRules),
);
