import { throwIfAborted, yieldToEventLoop } from '../isolate/abort';
import { otherNameResolver, withMeantModule } from '../modules/aliases';
import { listModules } from '../modules/list';
import { kernelName } from '../modules/names';
import { checkOptions, type OptionTypes } from '../modules/options';
import { withHolders } from '../modules/tree';
import { notLoaded } from '../syscall/diagnose';
import { explainer } from './explainer';
import { usersOf } from './find-users';
import type { ExplainedModule, ExplainOptions, ModuleExplanation } from './types';

const EXPLAIN_OPTIONS: OptionTypes<ExplainOptions> = { signal: 'AbortSignal', isolate: 'boolean' };

function explainMissing(module: string): Error {
  const error = notLoaded(module);
  return error.reason === 'builtin' ? error : withMeantModule(error, otherNameResolver()(module));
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
  const module = kernelName(name);
  const checked = checkOptions(options, EXPLAIN_OPTIONS);
  throwIfAborted(checked.signal);
  const loaded = listModules();
  const tree = withHolders([module], loaded);
  if (tree.length === 0) throw explainMissing(module);
  const names = tree.map((one) => one.name);
  const explain = explainer(loaded, await usersOf(names, loaded, checked));
  const modules: ExplainedModule[] = [];
  for (const one of tree) {
    modules.push(explain(one));
    // `explain` blocks the event loop while it reads /sys. Yield afterwards, so that the caller's timeout or Ctrl-C
    // handler can run and abort the operation.
    await yieldToEventLoop(checked.signal);
  }
  return { module, modules };
}
