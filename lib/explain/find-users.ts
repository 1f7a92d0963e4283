import { listModules } from '../modules/list';
import { kernelName } from '../modules/names';
import { scanOnThread } from './scan-thread';
import type { ModuleUsers } from './types';

/**
 * The likely users of a module: processes, mounts, block devices and sockets. The kernel does not
 * record who holds a reference, so this goes by evidence and can miss some. Other modules are not
 * users: see `holders` in `getModule`. A module that is not loaded has no users.
 *
 * @param name A module's name or file, with dashes or underscores.
 * @example const { users, complete } = await findUsers('tun');
 */
export async function findUsers(name: string): Promise<ModuleUsers> {
  const wanted = kernelName(name);
  const loaded = listModules();
  const module = loaded.find((other) => other.name === wanted);
  if (!module) return { users: [], complete: true };
  return scanOnThread(module, loaded);
}
