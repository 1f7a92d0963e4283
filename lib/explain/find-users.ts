import { ignoringErrors } from '../base/files';
import { abortable, throwIfAborted } from '../isolate/abort';
import { Isolate } from '../isolate/isolate';
import { scanOnThread } from '../isolate/thread';
import { moduleFiles } from '../kernel/installed';
import { readPins } from '../kernel/pins';
import { hasNonHolderReferences, mayHaveUsers, type ModuleInfo } from '../kernel/proc-modules';
import { listModules } from '../modules/list';
import { kernelName } from '../modules/names';
import { completeness, GAPS } from '../usage/gaps';
import { hintFor } from './hints';
import type { ScanResult, ScanRequest } from './scan';
import type { ExplainOptions, ModuleUsers } from './types';

/** Returns the users of one of the modules that a scan has covered, in the same form as `findUsers`. */
export type UsersFor = (module: string) => ModuleUsers;

async function runScan(scanRequest: ScanRequest, { signal, isolate }: ExplainOptions): Promise<ScanResult> {
  if (!isolate) return (await scanOnThread(scanRequest, signal)) as ScanResult;
  throwIfAborted(signal);
  // If the child process cannot start, fails or dies, report an incomplete scan instead of throwing.
  const child = ignoringErrors(() => new Isolate());
  try {
    const scanInChild = async () => child?.ready.then(() => child.ask({ scanRequest })).catch(() => undefined);
    const answer = await abortable(signal, scanInChild);
    return (answer as ScanResult | undefined) ?? { users: [], gaps: [GAPS.unfinished] };
  } finally {
    child?.close();
  }
}

/**
 * Finds the users of several modules in one scan of the system. The scan is skipped if the modules' reference counts
 * show that only other modules are using them.
 */
export async function usersOf(names: string[], loaded: ModuleInfo[], options: ExplainOptions): Promise<UsersFor> {
  const wanted = loaded.filter((module) => names.includes(module.name) && mayHaveUsers(module));
  const answer =
    wanted.length > 0 ? await runScan({ wanted: wanted.map(({ name }) => name), loaded }, options) : undefined;
  const fileOf = moduleFiles();
  return (name) => {
    const module = wanted.find((one) => one.name === name);
    if (!module || !answer) return { users: [], complete: true };
    const users = answer.users.filter(([owner]) => owner === name).map(([, user]) => user);
    const found = { users, ...completeness(answer.gaps) };
    if (users.length > 0 || !hasNonHolderReferences(module)) return found;
    const dependencies = loaded.filter(({ holders }) => holders.includes(name)).map((other) => other.name);
    const pinner = readPins(name)[0]?.[0];
    const hint = hintFor({ name, file: fileOf(name), taints: module.taints, dependencies, pinner });
    return { ...found, hint: found.complete ? hint : `unless the search missed a user: ${hint}` };
  };
}

/**
 * Finds the processes, mounts, block devices and sockets that are likely to be using a module. The kernel does not
 * record who holds a reference to a module, so the result is inferred and may miss some users.
 *
 * Modules that depend on this one are not reported; use `explainModule` for those. If the module is not loaded, or only
 * other modules use it, the list is empty.
 *
 * @param name The module's name or the path of its .ko file. Dashes and underscores are interchangeable.
 * @example const { users, complete, hint } = await findUsers('tun');
 */
export async function findUsers(name: string): Promise<ModuleUsers> {
  const wanted = kernelName(name);
  return (await usersOf([wanted], listModules(), {}))(wanted);
}
