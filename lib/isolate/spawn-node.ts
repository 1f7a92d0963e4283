import type { ChildProcess } from 'node:child_process';
import { lazyRequire } from '../base/lazy';
import { inPackage } from '../base/paths';

/**
 * Splits NODE_OPTIONS into flags by Node's own rules: spaces separate flags, except inside double quotes, where a
 * backslash escapes the next character.
 */
function flagsFromEnvironment(): string[] {
  const words = process.env.NODE_OPTIONS?.match(/(?:"(?:\\.|[^"\\])*"|[^ ])+/g) ?? [];
  return words.map((word) => word.replace(/"((?:\\.|[^"\\])*)"/g, (_, text: string) => text.replace(/\\(.)/g, '$1')));
}

/**
 * Returns the permission flags for the child process, if the parent runs under Node's permission model. The child may
 * read this package, and any absolute path that the parent may read.
 *
 * By default, the child would inherit all of the parent's permission flags. That would break relative paths, because
 * the child has a different working directory. Passing `--permission` explicitly turns the inheritance off.
 */
function permissionFlags(): string[] {
  // Node 20 does not apply the permission model to child processes, so the child needs no flags there.
  if (!Object.hasOwn(process, 'permission') || !process.allowedNodeEnvironmentFlags.has('--permission')) return [];
  const flags = [...flagsFromEnvironment(), ...process.execArgv];
  // `--permission-audit` by itself denies nothing, and Node passes it on to the child. If `--permission` is given too,
  // Node's manual and some of its versions disagree about which one wins. The child then gets both, as its parent did.
  const audit = flags.filter((flag) => flag === '--permission-audit');
  if (audit.length > 0 && !flags.some((flag) => /^--permission(=|$)/.test(flag))) return [];
  const joined = flags.map((flag, at) => (flag === '--allow-fs-read' ? `${flag}=${flags[at + 1] ?? ''}` : flag));
  const kept = joined.filter((flag) => /^--allow-(addons|worker|net|fs-read=[/*].*)$/.test(flag));
  return ['--permission', ...audit, `--allow-fs-read=${inPackage()}`, ...kept];
}

/**
 * Returns `--disable-sigusr1` if this version of Node supports it. Without that flag, any process of the same user
 * could send SIGUSR1 to open Node's debugger, and then run code with our privileges.
 */
const noDebugger = (): string[] =>
  ['--disable-sigusr1'].filter((flag) => process.allowedNodeEnvironmentFlags.has(flag));

/**
 * Starts one of this package's scripts in a detached Node process that can outlive its parent. The child gets an IPC
 * channel, and the flags that it needs under Node's permission model. It inherits no other Node flags, no standard
 * streams and no terminal. It can inherit a high-numbered descriptor that our own parent left open, such as the 200 of
 * a shell script's `flock 200`.
 *
 * We also remove the `NODE_*` variables from the child's environment. `NODE_V8_COVERAGE` cannot be removed this way,
 * because `spawn` adds it back.
 */
export function spawnNode(program: string): ChildProcess {
  const env = Object.fromEntries(Object.entries(process.env).filter(([key]) => !key.startsWith('NODE_')));
  return lazyRequire('node:child_process').spawn(process.execPath, [...noDebugger(), ...permissionFlags(), program], {
    cwd: '/',
    detached: true,
    env: { ...env, ELECTRON_RUN_AS_NODE: '1' },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
}
