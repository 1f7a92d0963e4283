// Prints the result of a dry run (`delete-module -n`).
import { type ExplainedModule, listModules, type UnloadResult } from '../index';
import { honoursForce } from '../kernel/config';
import { hasNonHolderReferences } from '../kernel/proc-modules';
import { kernelNamer } from '../modules/names';
import { withHolders } from '../modules/tree';
import { mayBeRefused } from '../unload/dry-run';
import type { UnloadCommand } from './arguments';
import { describeResources, describeUsers } from './describe';
import { print } from './output';

/** Describes why the kernel may refuse to unload a module. */
function describeCause(module: ExplainedModule): string {
  const inUse = 'may be in use by something other than the modules that depend on it';
  if (!module.permanent) return `this module ${inUse}`;
  return hasNonHolderReferences(module)
    ? `this module has no exit function, and ${inUse}`
    : 'this module has no exit function';
}

function printModule(verb: 'would' | 'may', module: ExplainedModule, risk: string | undefined): void {
  const risks = risk ? [`${risk}: ${describeCause(module)}`] : [];
  const users = risk && hasNonHolderReferences(module) ? describeUsers(module) : [];
  print(`${verb} unload ${module.name}`);
  for (const line of [...risks, ...users, ...describeResources(module)]) print(`  - ${line}`);
}

/** @param modules An entry for each module in the result's `unloaded`, followed by those in its `mayUnload`. */
export function printDryRun(
  { unloaded, mayStop = [] }: UnloadResult,
  modules: ExplainedModule[],
  { names, options }: UnloadCommand,
): void {
  const toKernelName = kernelNamer();
  const requested = names.map((name) => toKernelName(name));
  const required = new Set(withHolders(requested, listModules()).map(({ name }) => name));
  const mayForce = options.force && honoursForce() !== false;

  // Returns the warning for a module that the kernel may refuse to unload. The warning depends on the module's role:
  // - A module that `--dependencies` added is optional. If it stays loaded, the command still succeeds.
  // - A requested module and its holders are required. If one of them stays loaded, the command fails.
  // - With `--force`, a real run would go on to force a requested module, which risks a crash.
  function riskOf(name: string): string {
    if (!required.has(name)) return 'it may stay loaded, which is not an error';
    return mayForce && requested.includes(name)
      ? 'the unload may stop here, or use force, which can crash the kernel'
      : 'the unload may stop here';
  }

  for (const module of modules) {
    const isExpected = unloaded.includes(module.name);
    const isAtRisk = isExpected ? mayStop.includes(module.name) : mayBeRefused(module);
    printModule(isExpected ? 'would' : 'may', module, isAtRisk ? riskOf(module.name) : undefined);
  }
}
