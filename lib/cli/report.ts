// Prints the result of an unload or dry run, as text or as JSON.
import { type UserScan, usersOf } from '../explain/find-users';
import { completeness, GAPS } from '../readers/gaps';
import { listModules, ModuleInUseError } from '../index';
import type { UnloadFailure, UnloadJson, UnloadResult } from '../index';
import type { UnloadCommand } from './arguments';
import { describeUsers, watchdogWarnings } from './describe';
import { printDryRun } from './dry-run';
import { type ErrorJson, errorToJson } from './json';
import { printError, print, printJson, printToStderr } from './output';

type Outcome = UnloadResult | UnloadFailure;

function errorsOf(outcome: Outcome): Error[] {
  if (!(outcome instanceof Error)) return [];
  const refusals = outcome.errors ?? [];
  return outcome instanceof AggregateError ? refusals : [...refusals, outcome];
}

const isForReferences = (error: Error): error is ModuleInUseError =>
  error instanceof ModuleInUseError && error.reason === 'references';

/**
 * Finds the users of the given modules in one scan. If the scan fails or times out, the result is marked as incomplete.
 */
async function lookForUsers(names: string[], signal: AbortSignal | undefined): Promise<UserScan> {
  const scan = async () => usersOf(names, listModules(), { isolate: true, signal });
  const found = names.length > 0 ? await scan().catch(() => undefined) : undefined;
  return found ?? { usersFor: () => ({ users: [], ...completeness([GAPS.unfinished]) }), watchdogPids: [] };
}

/**
 * Returns whether the unload was interrupted or timed out. In that case the command exits without searching for users.
 */
const wasStopped = (outcome: Outcome): boolean => outcome instanceof Error && outcome.name === 'AbortError';

/** Returns the modules that failed because they are in use, and whose users should therefore be shown. */
function refusedInUse(outcome: Outcome): string[] {
  const refusals = wasStopped(outcome) ? [] : errorsOf(outcome).filter(isForReferences);
  return refusals.map(({ module }) => module);
}

export async function reportAsJson(outcome: Outcome, limit?: AbortSignal): Promise<void> {
  const { unloaded, missing, mayUnload, mayStop, inFlight } = outcome as UnloadFailure;
  const scan = await lookForUsers(refusedInUse(outcome), limit);
  const errors = errorsOf(outcome).map((error): ErrorJson => ({
    ...errorToJson(error),
    inFlight: error === outcome ? inFlight : undefined,
    ...(isForReferences(error) && !wasStopped(outcome) && scan.usersFor(error.module)),
  }));
  printJson({ unloaded, missing, mayUnload, mayStop, errors } satisfies UnloadJson);
  const users = errors.flatMap((error) => error.users ?? []);
  watchdogWarnings(users, scan.watchdogPids).forEach(printError);
}

export async function reportAsText(outcome: Outcome, command: UnloadCommand, limit?: AbortSignal): Promise<void> {
  const { unloaded, missing, mayUnload = [] } = outcome;
  const { dryRun } = command.options;
  const errors = errorsOf(outcome);
  const previewed = dryRun ? [...unloaded, ...mayUnload] : [];
  const scanning = lookForUsers([...refusedInUse(outcome), ...previewed], limit);

  if (previewed.length > 0) printDryRun(outcome, await scanning, command);
  if (dryRun ?? command.verbose) for (const name of missing) print(`not loaded: ${name}`);
  for (const error of errors) {
    printError(error.message);
    if (!isForReferences(error) || wasStopped(outcome)) continue;
    for (const line of describeUsers(error.module, await scanning)) printToStderr(`  ${line}`);
  }
  const stoppedHalfway = wasStopped(outcome) || (errors.length > 0 && unloaded.length > 0);
  if (stoppedHalfway && !dryRun) printError(`already unloaded: ${unloaded.join(', ') || 'nothing'}`);
}
