import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';

export { root } from '../../scripts/on-host/paths';

/** Returns the error that `action` throws or rejects with. Fails the test if `action` succeeds. */
export async function failureOf(action) {
  let result;
  try {
    result = await (typeof action === 'function' ? action() : action);
  } catch (error) {
    return error;
  }
  expect.fail(`expected a failure, got ${JSON.stringify(result)}`);
}

export async function until(condition) {
  const limit = Date.now() + 300_000;
  while (!(await condition())) {
    if (Date.now() > limit) expect.fail(`never came true: ${condition}`);
    await sleep(10);
  }
}

/**
 * Starts a program. `output` collects its stdout and stderr while it runs. `done` resolves to that output and the exit
 * status once the program has exited and its pipes have closed.
 */
export function launch([program, ...args], options) {
  const child = spawn(program, args, options);
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output))
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  return { child, output, done: once(child, 'close').then(([status, signal]) => ({ ...output, status, signal })) };
}

/** Runs a program, asserts that it succeeds, and returns its stdout. */
export async function outputOf(command, options) {
  const { status, signal, stdout, stderr } = await launch(command, options).done;
  expect({ status, signal }, stdout + stderr).to.eql({ status: 0, signal: null });
  return stdout;
}

/** The JavaScript runtime that the tests start as a child process. RUNTIME_UNDER_TEST can select Bun or Deno. */
export const RUNTIME = process.env.RUNTIME_UNDER_TEST ?? process.execPath;
export const IS_DENO = RUNTIME.endsWith('/deno');

/**
 * Returns a command line that calls `body(require(library), ...args)` in a new process and prints the result as JSON.
 * The function is passed as source text, so it cannot use outer variables.
 */
export function nodeCommand(library, body, args = [], nodeFlags = []) {
  const call = `(${body})(require(${JSON.stringify(library)}), ...${JSON.stringify(args)})`;
  const source = `(async () => ${call})().then((result) => console.log(JSON.stringify(result ?? null)))`;
  return [RUNTIME, ...nodeFlags, ...(IS_DENO ? ['eval', '--ext=cjs'] : ['-e']), source];
}
