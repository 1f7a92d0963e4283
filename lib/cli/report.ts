// What the command prints when a job has ended.
import { cargoReporter } from '../explain/cargo-report';
import { usersOf } from '../explain/find-users';
import { completeness, GAPS } from '../explain/gaps';
import { listModules, ModuleInUseError, type ModuleUsers, type UnloadFailure, type UnloadResult } from '../index';
import type { UnloadCommand } from './arguments';
import { describeCargo, describeUsers } from './describe';
import { complain, errorToJson, print, printJson, warn } from './output';

type Outcome = UnloadResult | UnloadFailure;
type UsersBehind = (error: Error) => ModuleUsers | undefined;

function errorsOf(outcome: Outcome): Error[] {
  if (!(outcome instanceof Error)) return [];
  const refusals = outcome.errors ?? [];
  return outcome instanceof AggregateError ? refusals : [...refusals, outcome];
}

const isForReferences = (error: Error): error is ModuleInUseError =>
  error instanceof ModuleInUseError && error.reason === 'references';

/** One scan for all refusals. One that fails, or meets the time limit, is incomplete. */
async function lookForUsers(errors: Error[], signal: AbortSignal | undefined): Promise<UsersBehind> {
  const names = errors.filter(isForReferences).map(({ module }) => module);
  const scan = async () => usersOf(names, listModules(), { isolate: true, signal });
  const usersFor = names.length > 0 ? await scan().catch(() => undefined) : undefined;
  const unfinished = { users: [], ...completeness([GAPS.unfinished]) };
  return (error) => (isForReferences(error) ? (usersFor?.(error.module) ?? unfinished) : undefined);
}

function printForecast({ unloaded, mayUnload = [] }: UnloadResult): void {
  const cargoFor = cargoReporter();
  for (const name of [...unloaded, ...mayUnload]) {
    print(`${mayUnload.includes(name) ? 'may' : 'would'} unload ${name}`);
    for (const line of describeCargo(cargoFor(name))) print(`  - ${line}`);
  }
}

export async function report(outcome: Outcome, command: UnloadCommand, json: boolean, limit?: AbortSignal) {
  const { unloaded, missing, mayUnload, inFlight } = outcome as UnloadFailure;
  const { dryRun } = command.options;
  const errors = errorsOf(outcome);
  // Whoever interrupted us or set a time limit wants no further delay.
  const stopped = outcome instanceof Error && outcome.name === 'AbortError';
  const scanning = stopped ? undefined : lookForUsers(errors, limit);

  if (json) {
    const usersBehind = await scanning;
    const entries = errors.map((error) => ({
      ...errorToJson(error),
      ...(error === outcome && { inFlight }),
      ...usersBehind?.(error),
    }));
    printJson({ unloaded, missing, mayUnload, errors: entries });
    return;
  }
  if (dryRun) printForecast(outcome);
  if (dryRun ?? command.verbose) for (const name of missing) print(`not loaded: ${name}`);
  for (const error of errors) {
    complain(error.message);
    const users = (await scanning)?.(error);
    if (users) for (const line of describeUsers(users)) warn(`  ${line}`);
  }
  const stoppedHalfway = stopped || (errors.length > 0 && unloaded.length > 0);
  if (stoppedHalfway && !dryRun) complain(`already unloaded: ${unloaded.join(', ') || 'nothing'}`);
}
