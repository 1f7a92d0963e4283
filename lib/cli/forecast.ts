// What the command prints for a dry run.
import { cargoReporter } from '../explain/cargo-report';
import { listModules, type ModuleUsers, type UnloadResult } from '../index';
import { honoursForce } from '../kernel/config';
import { hasSpareReferences } from '../kernel/proc-modules';
import { kernelName } from '../modules/names';
import { withHolders } from '../modules/tree';
import type { UnloadCommand } from './arguments';
import { describeCargo, describeUsers } from './describe';
import { print } from './output';

/** A dry run expects the references beyond a module's holders to go with those, and cannot know. */
export function printForecast(
  { unloaded, mayUnload = [] }: UnloadResult,
  usersFor: (module: string) => ModuleUsers,
  { names, options }: UnloadCommand,
): void {
  const loaded = listModules();
  const named = names.map((name) => kernelName(name));
  const mustGo = new Set(withHolders(named, loaded).map(({ name }) => name));
  const inUse = new Set(loaded.filter(hasSpareReferences).map(({ name }) => name));
  const mayForce = options.force && honoursForce() !== false;

  function riskAt(name: string): string {
    if (!mustGo.has(name)) return 'it may stay, which is no failure';
    // With force, "may stop" alone would read as if nothing worse could happen.
    return mayForce && named.includes(name) ? 'the unload may stop here, or use force' : 'the unload may stop here';
  }

  const cargoFor = cargoReporter();
  for (const name of [...unloaded, ...mayUnload]) {
    print(`${mayUnload.includes(name) ? 'may' : 'would'} unload ${name}`);
    const risk = `${riskAt(name)}: it has references besides those of its holders`;
    const doubts = inUse.has(name) ? [risk, ...describeUsers(usersFor(name))] : [];
    for (const line of [...doubts, ...describeCargo(cargoFor(name))]) print(`  - ${line}`);
  }
}
