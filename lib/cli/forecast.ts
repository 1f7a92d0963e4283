// What the command prints for a dry run.
import { cargoReporter } from '../explain/cargo-report';
import { listModules, type ModuleUsers, type UnloadResult } from '../index';
import { honoursForce } from '../kernel/config';
import { kernelName } from '../modules/names';
import { doubtsAbout } from '../unload/doubts';
import type { UnloadCommand } from './arguments';
import { describeCargo, describeUsers } from './describe';
import { print } from './output';

export function printForecast(
  { unloaded, mayUnload = [] }: UnloadResult,
  usersFor: (module: string) => ModuleUsers,
  { names, options }: UnloadCommand,
): void {
  const loaded = listModules();
  const named = names.map((name) => kernelName(name));
  const doubts = doubtsAbout(named, loaded);
  const mayForce = options.force && honoursForce() !== false;

  function riskAt(name: string): string {
    if (doubts.get(name) === 'may stay') return 'it may stay, which is no failure';
    // With force, "may stop" alone would read as if nothing worse could happen.
    return mayForce && named.includes(name) ? 'the unload may stop here, or use force' : 'the unload may stop here';
  }

  const cargoFor = cargoReporter(loaded);
  for (const name of [...unloaded, ...mayUnload]) {
    print(`${mayUnload.includes(name) ? 'may' : 'would'} unload ${name}`);
    const risk = `${riskAt(name)}: it has references besides those of its holders`;
    const risks = doubts.has(name) ? [risk, ...describeUsers(usersFor(name))] : [];
    for (const line of [...risks, ...describeCargo(cargoFor(name))]) print(`  - ${line}`);
  }
}
