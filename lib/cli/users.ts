import { inPackage } from '../base/paths';
import type { ModuleUsers } from '../index';
import { leave, spawnNode } from '../isolate/spawn-node';

/**
 * `findUsers` in a child process: a scan can leave a thread stuck on a hung driver, and that would
 * keep the command from exiting. One that fails, or meets the time limit, is incomplete.
 */
export async function lookForUsers(name: string, limit?: AbortSignal): Promise<ModuleUsers> {
  const nothing: ModuleUsers = { users: [], complete: false };
  if (limit?.aborted) return nothing;
  const child = spawnNode(inPackage('dist/cli/users-child.js'), name);
  const found = await new Promise<ModuleUsers>((resolve) => {
    const giveUp = (): void => {
      resolve(nothing);
    };
    child.on('message', resolve).on('error', giveUp).on('close', giveUp);
    if (limit) limit.onabort = giveUp;
  });
  leave(child);
  return found;
}
