// Prints the result of a dry run (`delete-module -n`).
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

/** Describes why the kernel may refuse to unload a module. `module` is `undefined` if it is no longer loaded. */
function describeCause(module: ModuleInfo | undefined): string {
  const inUse = 'may be in use by something other than the modules that depend on it';
  if (!module?.permanent) return `this module ${inUse}`;
  return hasNonHolderReferences(module)
    ? `this module has no exit function, and ${inUse}`
    : 'this module has no exit function';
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

  // Returns the warning for a module that the kernel may refuse to unload. Normally such a refusal just ends the
  // unload. With `--force`, a real run would go on to force the module, so the warning also mentions the risk of a
  // crash.
  const stopRisk = (name: string): string =>
    mayForce && requested.includes(name)
      ? 'the unload may stop here, or use force, which can crash the kernel'
      : 'the unload may stop here';

  function printModule(verb: 'would' | 'may', name: string, risk: string | undefined): void {
    const module = loaded.find((one) => one.name === name);
    const risks = risk ? [`${risk}: ${describeCause(module)}`] : [];
    const users = risk && module && hasNonHolderReferences(module) ? describeUsers(name, scan) : [];
    print(`${verb} unload ${name}`);
    for (const line of [...risks, ...users, ...describeResources(reportFor(name))]) print(`  - ${line}`);
  }

  for (const name of unloaded) printModule('would', name, mayStop.includes(name) ? stopRisk(name) : undefined);

  // Next, print the modules that a real run might or might not unload. Add a warning to each one that the kernel could
  // refuse to unload. The warning depends on whether the module is required:
  // - A requested module and its holders are required. If one of them stays loaded, the command fails.
  // - A module that `--dependencies` added is optional. If it stays loaded, the command still succeeds.
  const required = new Set(withHolders(requested, loaded).map(({ name }) => name));
  const uncertain = new Set(loaded.filter(mayBeRefused).map(({ name }) => name));
  for (const name of mayUnload) {
    const risk = required.has(name) ? stopRisk(name) : 'it may stay loaded, which is not an error';
    printModule('may', name, uncertain.has(name) ? risk : undefined);
  }
}
