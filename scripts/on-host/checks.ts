// The static checks of `npm run lint`, which `npm test` also runs, and the automatic fixes of `npm run format`.
import { copyFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './paths';
import { Failure, run } from './run';

const REPORT = 'docs/interface.api.md';
/** The API report that the build generates from the current sources. It must match the committed copy in docs/. */
const CURRENT_REPORT = 'out/types/interface.api.md';

const nativeFiles = (): string[] => readdirSync(join(root, 'native')).map((name) => `native/${name}`);

async function compareReport(): Promise<void> {
  await run('diff', ['-u', REPORT, CURRENT_REPORT]).catch((error: unknown) => {
    throw new Failure(`${String(error)}\nThe public interface has changed. If that is intended, run: npm run format`);
  });
}

export async function lint(): Promise<void> {
  await run('eslint', ['--max-warnings', '0', '.']);
  await run('tsc', ['-p', 'scripts']);
  await run('prettier', ['--check', '.']);
  await run('clang-format', ['--dry-run', '--Werror', ...nativeFiles()]);
  await compareReport();
}

export async function format(): Promise<void> {
  await run('prettier', ['--write', '.']);
  await run('clang-format', ['-i', ...nativeFiles()]);
  copyFileSync(join(root, CURRENT_REPORT), join(root, REPORT));
}
