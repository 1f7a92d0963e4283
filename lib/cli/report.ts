// What the command prints when a job has ended.
import { postOrder } from '../base/graph';
import { cargoReporter } from '../explain/cargo-report';
import { usersOf } from '../explain/find-users';
import { completeness, GAPS } from '../explain/gaps';
import { listModules, ModuleInUseError, type ModuleUsers, type UnloadFailure, type UnloadResult } from '../index';
import { honoursForce } from '../kernel/config';
import { hasSpareReferences } from '../kernel/proc-modules';
import { kernelName } from '../modules/names';
import { viewOf } from '../unload/view';
import type { UnloadCommand } from './arguments';
import { describeCargo, describeUsers } from './describe';
import { type ErrorJson, errorToJson, type UnloadJson } from './json';
import { complain, print, printJson, warn } from './output';

type Outcome = UnloadResult | UnloadFailure;
type UsersFor = (module: string) => ModuleUsers;

function errorsOf(outcome: Outcome): Error[] {
  if (!(outcome instanceof Error)) return [];
  const refusals = outcome.errors ?? [];
  return outcome instanceof AggregateError ? refusals : [...refusals, outcome];
}

const isForReferences = (error: Error): error is ModuleInUseError =>
  error instanceof ModuleInUseError && error.reason === 'references';

/** One scan for all the modules. One that fails, or meets the time limit, is incomplete. */
async function lookForUsers(names: string[], signal: AbortSignal | undefined): Promise<UsersFor> {
  const scan = async () => usersOf(names, listModules(), { isolate: true, signal });
  const usersFor = names.length > 0 ? await scan().catch(() => undefined) : undefined;
  return usersFor ?? (() => ({ users: [], ...completeness([GAPS.unfinished]) }));
}

/** Whoever interrupted us or set a time limit wants no further delay. */
const wasStopped = (outcome: Outcome): boolean => outcome instanceof Error && outcome.name === 'AbortError';

/** The modules whose refusals come with their likely users. */
function refusedInUse(outcome: Outcome): string[] {
  const refusals = wasStopped(outcome) ? [] : errorsOf(outcome).filter(isForReferences);
  return refusals.map(({ module }) => module);
}

/** With force, "may stop" alone would read as if nothing worse could happen. */
function ifStillInUse(mustGo: boolean, force: boolean): string {
  const risk = mustGo ? `the unload may stop here${force ? ', or use force' : ''}` : 'it may stay, which is no failure';
  return `${risk}: it has references besides those of its holders`;
}

/** A dry run expects the references beyond a module's holders to go with those, and cannot know. */
function printForecast({ unloaded, mayUnload = [] }: UnloadResult, usersFor: UsersFor, command: UnloadCommand): void {
  const loaded = listModules();
  const cargoFor = cargoReporter();
  const inUse = new Set(loaded.filter(hasSpareReferences).map(({ name }) => name));
  const named = command.names.map((name) => kernelName(name));
  const mustGo = new Set(postOrder(named, viewOf(loaded, () => []).holdersOf));
  // Force is only for the modules named, and a kernel may be built to ignore it.
  const forceable = new Set(command.options.force && honoursForce() !== false ? named : []);
  for (const name of [...unloaded, ...mayUnload]) {
    print(`${mayUnload.includes(name) ? 'may' : 'would'} unload ${name}`);
    const risk = ifStillInUse(mustGo.has(name), forceable.has(name));
    const doubts = inUse.has(name) ? [risk, ...describeUsers(usersFor(name))] : [];
    for (const line of [...doubts, ...describeCargo(cargoFor(name))]) print(`  - ${line}`);
  }
}

export async function reportAsJson(outcome: Outcome, limit?: AbortSignal): Promise<void> {
  const { unloaded, missing, mayUnload, inFlight } = outcome as UnloadFailure;
  const usersFor = await lookForUsers(refusedInUse(outcome), limit);
  const errors = errorsOf(outcome).map((error): ErrorJson => ({
    ...errorToJson(error),
    inFlight: error === outcome ? inFlight : undefined,
    ...(isForReferences(error) && !wasStopped(outcome) && usersFor(error.module)),
  }));
  printJson({ unloaded, missing, mayUnload, errors } satisfies UnloadJson);
}

export async function reportAsText(outcome: Outcome, command: UnloadCommand, limit?: AbortSignal): Promise<void> {
  const { unloaded, missing, mayUnload = [] } = outcome;
  const { dryRun } = command.options;
  const errors = errorsOf(outcome);
  const foretold = dryRun ? [...unloaded, ...mayUnload] : [];
  const scanning = lookForUsers([...refusedInUse(outcome), ...foretold], limit);

  if (foretold.length > 0) printForecast(outcome, await scanning, command);
  if (dryRun ?? command.verbose) for (const name of missing) print(`not loaded: ${name}`);
  for (const error of errors) {
    complain(error.message);
    if (!isForReferences(error) || wasStopped(outcome)) continue;
    for (const line of describeUsers((await scanning)(error.module))) warn(`  ${line}`);
  }
  const stoppedHalfway = wasStopped(outcome) || (errors.length > 0 && unloaded.length > 0);
  if (stoppedHalfway && !dryRun) complain(`already unloaded: ${unloaded.join(', ') || 'nothing'}`);
}
