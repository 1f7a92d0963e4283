import { throwIfAborted } from '../isolate/abort';
import { aliasHinter } from '../modules/aliases';
import { listModules } from '../modules/list';
import { kernelName } from '../modules/names';
import { checkOptions, type OptionTypes } from '../modules/options';
import { withHolders } from '../modules/tree';
import { notLoaded } from '../syscall/diagnose';
import { cargoReporter } from './cargo-report';
import { usersOf } from './find-users';
import type { ExplainOptions, ModuleExplanation } from './types';

const EXPLAIN_OPTIONS: OptionTypes<ExplainOptions> = { signal: 'AbortSignal', isolate: 'boolean' };

/**
 * What keeps a module loaded, and what would go with it: the module and all its holders, each with
 * its likely users, devices, disks and network interfaces. Changes nothing.
 *
 * @param name A module's name or file, with dashes or underscores.
 * @returns Rejects with a `ModuleNotFoundError` if it is not loaded.
 * @example const { modules } = await explainModule('snd', { isolate: true, signal: AbortSignal.timeout(10000) });
 */
export async function explainModule(name: string, options?: ExplainOptions): Promise<ModuleExplanation> {
  const module = kernelName(name);
  const checked = checkOptions(options, EXPLAIN_OPTIONS);
  throwIfAborted(checked.signal);
  const loaded = listModules();
  const tree = withHolders([module], loaded);
  if (tree.length === 0) throw aliasHinter()(notLoaded(module));
  const names = tree.map((one) => one.name);
  const usersFor = await usersOf(names, loaded, checked);
  const cargoFor = cargoReporter(loaded);
  return { module, modules: tree.map((one) => ({ ...one, ...usersFor(one.name), ...cargoFor(one.name) })) };
}
