// What the command prints for a dry run.
import { resourceReporter } from '../explain/resource-report';
import type { UserScan } from '../explain/find-users';
import { listModules, type ModuleInfo, type UnloadResult } from '../index';
import { honoursForce } from '../kernel/config';
import { hasNonHolderReferences } from '../kernel/proc-modules';
import { kernelName } from '../modules/names';
import { withHolders } from '../modules/tree';
import { mayBeRefused } from '../unload/dry-run';
import type { UnloadCommand } from './arguments';
import { describeResources, describeUsers } from './describe';
import { print } from './output';

/** Says why the kernel may refuse a module. The module is `undefined` if it was unloaded after the dry run. */
function describeCause(module: ModuleInfo | undefined): string {
  const references = 'it has references besides those of its holders';
  if (!module?.permanent) return references;
  return hasNonHolderReferences(module) ? `it has no exit function, and ${references}` : 'it has no exit function';
}

export function printDryRun(
  { unloaded, mayUnload = [], mayStop = [] }: UnloadResult,
  scan: UserScan,
  { names, options }: UnloadCommand,
): void {
  const loaded = listModules();
  const requested = names.map((name) => kernelName(name));
  const mayForce = options.force && honoursForce() !== false;
  const reportFor = resourceReporter(loaded);

  // With force, "may stop" alone would read as if nothing worse could happen.
  const stopRisk = (name: string): string =>
    mayForce && requested.includes(name) ? 'the unload may stop here, or use force' : 'the unload may stop here';

  function printModule(verb: 'would' | 'may', name: string, risk: string | undefined): void {
    const module = loaded.find((one) => one.name === name);
    const risks = risk ? [`${risk}: ${describeCause(module)}`] : [];
    const users = risk && module && hasNonHolderReferences(module) ? describeUsers(name, scan) : [];
    print(`${verb} unload ${name}`);
    for (const line of [...risks, ...users, ...describeResources(reportFor(name))]) print(`  - ${line}`);
  }

  for (const name of unloaded) printModule('would', name, mayStop.includes(name) ? stopRisk(name) : undefined);

  // `mayStop` covers only `unloaded`. A module of `mayUnload` can stop the unload only if a requested module needs it
  // to be unloaded first. Otherwise it is a mere dependency.
  const required = new Set(withHolders(requested, loaded).map(({ name }) => name));
  const uncertain = new Set(loaded.filter(mayBeRefused).map(({ name }) => name));
  for (const name of mayUnload) {
    const risk = required.has(name) ? stopRisk(name) : 'it may stay, which is no failure';
    printModule('may', name, uncertain.has(name) ? risk : undefined);
  }
}
