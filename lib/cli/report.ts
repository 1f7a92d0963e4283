// Prints the result of an unload or dry run, as text or as JSON.
import { explainer } from '../explain/explainer';
import { type UsersFor, usersOf } from '../explain/find-users';
import { listModules, ModuleInUseError } from '../index';
import type { ExplainedModule, UnloadFailure, UnloadJson, UnloadResult } from '../index';
import { ignoringErrors } from '../base/files';
import { completeness, GAPS } from '../usage/gaps';
import { watchdogWarnings } from '../usage/users';
import type { UnloadCommand } from './arguments';
import { describeUsers } from './describe';
import { printDryRun } from './dry-run';
import { type ErrorJson, errorToJson } from './json';
import { printError, print, printJson, printToStderr } from './output';

type Outcome = UnloadResult | UnloadFailure;

function errorsOf(outcome: Outcome): Error[] {
  if (!(outcome instanceof Error)) return [];
  const refusals = outcome.errors ?? [];
  return outcome instanceof AggregateError ? refusals : [...refusals, outcome];
}

/**
 * Returns whether the unload was interrupted or timed out. In that case the command exits without searching for users.
 */
const wasStopped = (outcome: Outcome): boolean => outcome instanceof Error && outcome.name === 'AbortError';

/** Returns whether an error is about a module that is in use, and is therefore printed with that module's users. */
const needsUsers = (error: Error, outcome: Outcome): error is ModuleInUseError =>
  error instanceof ModuleInUseError && error.reason === 'references' && !wasStopped(outcome);

/** What the command finds out after an unload or a dry run. */
export interface Findings {
  /** Returns the users of a module that was refused because it is in use. */
  usersFor: UsersFor;
  /** For a dry run, an entry for each module that would or may be unloaded. */
  modules: ExplainedModule[] | undefined;
}

/**
 * Finds the users of all the modules to report on, in one search. If that search fails or is aborted, its results are
 * marked as incomplete.
 */
export async function investigate(
  outcome: Outcome,
  { options }: UnloadCommand,
  signal: AbortSignal,
): Promise<Findings> {
  const previewed = options.dryRun ? [...outcome.unloaded, ...(outcome.mayUnload ?? [])] : [];
  const refused = errorsOf(outcome).flatMap((error) => (needsUsers(error, outcome) ? error.module : []));
  const names = [...refused, ...previewed];
  const loaded = (names.length > 0 ? ignoringErrors(listModules) : undefined) ?? [];
  const unfinished: UsersFor = () => ({ users: [], ...completeness([GAPS.unfinished]) });
  const usersFor =
    loaded.length > 0 ? await usersOf(names, loaded, { isolate: true, signal }).catch(() => unfinished) : unfinished;
  const infos = previewed.flatMap((name) => loaded.filter((module) => module.name === name));
  return { usersFor, modules: options.dryRun ? infos.map(explainer(loaded, usersFor)) : undefined };
}

export function reportAsJson(outcome: Outcome, { usersFor, modules }: Findings): void {
  const { unloaded, missing, mayUnload, mayStop } = outcome;
  const errors = errorsOf(outcome).map((error): ErrorJson => ({
    ...errorToJson(error),
    ...(needsUsers(error, outcome) && usersFor(error.module)),
  }));
  printJson({ unloaded, missing, mayUnload, mayStop, errors, modules } satisfies UnloadJson);
  const named = [...errors, ...(modules ?? [])].flatMap(({ users = [], diskUsers = [] }) => [...users, ...diskUsers]);
  watchdogWarnings(named).forEach(printError);
}

/** Prints the outcome as text. The first error of a real run is printed without waiting for the search for users. */
export async function reportAsText(
  outcome: Outcome,
  command: UnloadCommand,
  findings: Promise<Findings>,
): Promise<void> {
  const { unloaded, missing } = outcome;
  const { dryRun } = command.options;
  const errors = errorsOf(outcome);

  const { modules = [] } = dryRun ? await findings : {};
  if (modules.length > 0) printDryRun(outcome, modules, command);
  if (dryRun ?? command.verbose) for (const name of missing) print(`not loaded: ${name}`);
  for (const error of errors) {
    printError(error.message);
    if (!needsUsers(error, outcome)) continue;
    for (const line of describeUsers((await findings).usersFor(error.module))) printToStderr(`  ${line}`);
  }
  const stoppedHalfway = wasStopped(outcome) || (errors.length > 0 && unloaded.length > 0);
  if (stoppedHalfway && !dryRun) printError(`already unloaded: ${unloaded.join(', ') || 'nothing'}`);
}
