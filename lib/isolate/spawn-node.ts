import type { ChildProcess } from 'node:child_process';
import { lazy } from '../base/lazy';

/**
 * Runs one of our programs in a Node that we can leave behind. It has a message channel, and
 * shares no other descriptor, no terminal and none of our Node flags or preloads.
 */
export function spawnNode(program: string): ChildProcess {
  const env = Object.fromEntries(Object.entries(process.env).filter(([key]) => !key.startsWith('NODE_')));
  return lazy('node:child_process').spawn(process.execPath, [program], {
    cwd: '/',
    detached: true,
    env: { ...env, ELECTRON_RUN_AS_NODE: '1' },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
}
