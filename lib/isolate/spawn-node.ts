import type { ChildProcess } from 'node:child_process';
import { lazyRequire } from '../base/lazy';
import { inPackage } from '../base/paths';

/** Node splits NODE_OPTIONS at spaces. Double quotes keep them, and in those a backslash escapes. */
function flagsFromEnvironment(): string[] {
  const words = process.env.NODE_OPTIONS?.match(/(?:"(?:\\.|[^"\\])*"|[^ ])+/g) ?? [];
  return words.map((word) => word.replace(/"((?:\\.|[^"\\])*)"/g, (_, text: string) => text.replace(/\\(.)/g, '$1')));
}

/**
 * Under its permission model Node hands our flags down as they were typed, unless the child has its
 * own. A relative path would mean something else there, so the package's folder stands in for those.
 */
function permissionFlags(): string[] {
  // Node 20 hands nothing down.
  if (!Object.hasOwn(process, 'permission') || !process.allowedNodeEnvironmentFlags.has('--permission')) return [];
  const flags = [...flagsFromEnvironment(), ...process.execArgv];
  const joined = flags.map((flag, at) => (flag === '--allow-fs-read' ? `${flag}=${flags[at + 1] ?? ''}` : flag));
  const kept = joined.filter((flag) => /^--allow-(addons|worker|net|fs-read=[/*].*)$/.test(flag));
  return ['--permission', `--allow-fs-read=${inPackage()}`, ...kept];
}

/** Any process of the same user may send SIGUSR1. Node then opens its debugger, and with it gives away our privilege. */
const noDebugger = (): string[] =>
  ['--disable-sigusr1'].filter((flag) => process.allowedNodeEnvironmentFlags.has(flag));

/**
 * Runs one of our programs in a Node that we can leave behind. It has a message channel, and
 * shares no other descriptor, no terminal and no preload and, permissions apart, none of our Node flags.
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
