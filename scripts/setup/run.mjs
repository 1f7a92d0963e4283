import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { root } from './paths.mjs';

/** A failure whose message says it all. */
export class Failure extends Error {}

/** @type {Set<import('node:child_process').ChildProcess>} */
const children = new Set();

/**
 * Progress goes to stderr, which leaves stdout to the command.
 * @param {string} text
 */
export function progress(text) {
  console.error(`==> ${text}`);
}

/**
 * Starts a program that will not outlive this process.
 * @param {string} program
 * @param {string[]} args
 * @param {import('node:child_process').SpawnOptions} options
 */
export function start(program, args, options) {
  const env = { ...process.env, PATH: `${root}/node_modules/.bin:${process.env.PATH}:/usr/sbin:/sbin`, ...options.env };
  const child = spawn(program, args, { cwd: root, ...options, env });
  children.add(child);
  return child.on('close', () => children.delete(child));
}

/**
 * Runs a program, without a shell, and returns its stdout. Its output is shown only if it fails.
 * @param {string} program
 * @param {string[]} args
 * @param {import('node:child_process').SpawnOptions} [options]
 */
export async function run(program, args, options = {}) {
  const child = start(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  let stdout = '';
  let stderr = '';
  child.stdout?.setEncoding('utf8').on('data', (text) => { stdout += text; });
  child.stderr?.setEncoding('utf8').on('data', (text) => { stderr += text; });
  const [status, signal] = await once(child, 'close').catch((/** @type {Error} */ error) => [error.message]);
  if (status !== 0) throw new Failure(`${stdout}${stderr}${program} ${args.join(' ')} failed: ${status ?? signal}`);
  return stdout;
}

/**
 * Runs a script's body.
 * @param {() => Promise<number | void>} body Gives the exit status.
 */
export async function main(body) {
  process.on('exit', () => children.forEach((child) => child.kill()));
  for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP'])) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  try {
    process.exitCode = await body() ?? 0;
  } catch (error) {
    console.error(error instanceof Failure ? error.message : error);
    process.exit(1);
  }
}
