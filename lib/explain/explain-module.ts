import { throwIfAborted, yieldToEventLoop } from '../isolate/abort';
import type { ModuleInfo } from '../kernel/proc-modules';
import { aliasHinter } from '../modules/aliases';
import { listModules } from '../modules/list';
import { kernelName } from '../modules/names';
import { checkOptions, type OptionTypes } from '../modules/options';
import { withHolders } from '../modules/tree';
import { notLoaded } from '../syscall/diagnose';
import { type ResourceReport, resourceReporter } from './resource-report';
import { type UserScan, usersOf } from './find-users';
import type { ExplainOptions, ModuleExplanation } from './types';

const EXPLAIN_OPTIONS: OptionTypes<ExplainOptions> = { signal: 'AbortSignal', isolate: 'boolean' };

/**
 * Everything that is known about a module and its dependents. `delete-module --why` needs this type, because the public
 * result of `explainModule` lacks the data for some of the warnings that the command prints.
 */
export interface Inspection {
  /** The module's name as the kernel spells it. */
  module: string;
  /** The module, followed by all modules that depend on it directly or indirectly. */
  tree: { info: ModuleInfo; resources: ResourceReport }[];
  scan: UserScan;
}

export async function inspectModule(name: string, options?: ExplainOptions): Promise<Inspection> {
  const module = kernelName(name);
  const checked = checkOptions(options, EXPLAIN_OPTIONS);
  throwIfAborted(checked.signal);
  const loaded = listModules();
  const modules = withHolders([module], loaded);
  if (modules.length === 0) throw aliasHinter()(notLoaded(module));
  const names = modules.map((one) => one.name);
  const scan = await usersOf(names, loaded, checked);
  const reportFor = resourceReporter(loaded);
  const tree: Inspection['tree'] = [];
  for (const info of modules) {
    tree.push({ info, resources: reportFor(info.name) });
    // `reportFor` blocks the event loop while it reads /sys. Yield afterwards, so that the caller's timeout or Ctrl-C
    // handler can run and abort the operation.
    await yieldToEventLoop(checked.signal);
  }
  return { module, tree, scan };
}

export function toExplanation({ module, tree, scan }: Inspection): ModuleExplanation {
  return {
    module,
    modules: tree.map(({ info, resources }) => ({ ...info, ...scan.usersFor(info.name), ...resources.fields })),
  };
}

/**
 * Reports what keeps a module loaded, and what unloading it would remove. The result lists the module and all modules
 * that depend on it, each with its likely users, devices, disks and network interfaces. This function changes nothing.
 *
 * @param name The module's name or the path of its .ko file. Dashes and underscores are interchangeable.
 * @returns A promise that rejects with a `ModuleNotFoundError` if the module is not loaded.
 * @example const { modules } = await explainModule('snd', { isolate: true, signal: AbortSignal.timeout(10000) });
 */
export async function explainModule(name: string, options?: ExplainOptions): Promise<ModuleExplanation> {
  return toExplanation(await inspectModule(name, options));
}
