import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { root } from './paths';
import { clearStatus } from './status';

/** An expected error whose message explains the problem. `main` prints only the message, without a stack trace. */
export class Failure extends Error {}

const children = new Set<ChildProcess>();

/** Prints a progress message. It uses stderr, so that stdout contains only the output of the command being run. */
export function progress(text: string) {
  clearStatus();
  console.error(`==> ${text}`);
}

/** Spawns a program and records the child process, so that `main` can kill it when this process exits. */
export function start(program: string, args: string[], options: SpawnOptions) {
  const env = { ...process.env, PATH: `${root}/node_modules/.bin:${process.env.PATH}:/usr/sbin:/sbin`, ...options.env };
  const child = spawn(program, args, { cwd: root, ...options, env });
  children.add(child);
  return child.on('close', () => children.delete(child));
}

/**
 * Runs a program without a shell and returns its stdout. If the program fails, throws an error that includes both its
 * stdout and its stderr.
 */
export async function run(program: string, args: string[], options: SpawnOptions = {}) {
  const child = start(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  let stdout = '';
  let stderr = '';
  child.stdout?.setEncoding('utf8').on('data', (text: string) => {
    stdout += text;
  });
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    stderr += text;
  });
  const failure = await once(child, 'close').then(
    ([status, signal]) => (status === 0 ? undefined : String(status ?? signal)),
    (error: unknown) => String(error),
  );
  if (failure !== undefined) throw new Failure(`${stdout}${stderr}${program} ${args.join(' ')} failed: ${failure}`);
  return stdout;
}

/**
 * Runs the main function of a script. If the function throws, prints the error and exits with status 1. Child processes
 * that are still running at exit are killed.
 *
 * @param body The main function. If it resolves to a number, that number becomes the exit status.
 */
export function main(body: () => Promise<unknown>): void {
  process.on('exit', () => {
    clearStatus();
    for (const child of children) child.kill();
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  body().then(
    (status) => {
      if (typeof status === 'number') process.exitCode = status;
    },
    (error: unknown) => {
      clearStatus();
      console.error(error instanceof Failure ? error.message : error);
      process.exit(1);
    },
  );
}
