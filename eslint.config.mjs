import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The folders of lib/ from the top down. Each may import only from those after it. */
const LAYERS = ['cli', 'explain', 'unload', 'isolate', 'modules', 'syscall', 'cargo', 'devices', 'kernel', 'base'];

const SLOW_TO_LOAD = ['node:child_process', 'node:worker_threads', 'node:zlib'].map((name) => ({
  name,
  allowTypeImports: true,
  message: 'It is slow to load: use lazy() from base/lazy.',
}));

function layerRules(layer, index) {
  const above = index === 0 ? [] : ['index', ...LAYERS.slice(0, index)];
  const patterns = above.map((name) => ({
    regex: `^(\\.\\./)+${name}(/|$)`,
    message: `Imports point down only: ${LAYERS.join(' > ')}.`,
  }));
  return {
    files: [`lib/${layer}/**`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { paths: SLOW_TO_LOAD, patterns }] },
  };
}

export default defineConfig(
  { ignores: ['build', 'dist', 'out', 'prebuilds'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'prefer-const': 'error' } },
  {
    files: ['test/**/*.{ts,mts}'],
    extends: [typescript.configs.strict],
    languageOptions: { globals: globals.mocha },
    // Tests send functions to other processes as text, where only `require` can load a module.
    // They are not type-checked, so ESLint has to find undefined names.
    rules: { '@typescript-eslint/no-require-imports': 'off', 'no-undef': 'error' },
  },
  {
    files: ['{lib,scripts}/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  LAYERS.map(layerRules),
);
