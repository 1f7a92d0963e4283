import {
  ModuleInUseError,
  type ModuleUsers,
  type UnloadFailure,
  unloadModules,
  type UnloadProgress,
  type UnloadResult,
} from '../index';
import { quote } from '../base/text';
import type { UnloadCommand } from './arguments';
import { complain, describeUsers, errorToJson, print, printJson, showStatus, warn } from './output';
import { lookForUsers } from './users';

type Outcome = UnloadResult | UnloadFailure;

/** Runs the job under the time limit and Ctrl-C, and shows its progress. */
async function run(
  { names, options, timeout, verbose }: UnloadCommand,
  json: boolean,
  limit?: AbortSignal,
): Promise<Outcome> {
  const controller = new AbortController();
  const interrupt = (): void => {
    controller.abort('interrupted');
  };
  limit?.addEventListener('abort', () => {
    controller.abort(`timed out after ${String(timeout)} ms`);
  });
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);

  let ticker: NodeJS.Timeout | undefined;
  let waitingFor: string | undefined;
  const endStatus = (): void => {
    if (ticker) showStatus();
    clearInterval(ticker);
    ticker = undefined;
  };
  const onProgress = ({ type, module }: UnloadProgress): void => {
    endStatus();
    waitingFor = type === 'waiting' ? module : undefined;
    if (type === 'unloaded' && verbose && !json) print(`unloaded ${module}`);
    if (type !== 'waiting' || !process.stderr.isTTY) return;
    let seconds = 0;
    const show = (): void => {
      showStatus(`waiting for ${module} (${seconds++} s)`);
    };
    show();
    ticker = setInterval(show, 1000);
  };

  try {
    return await unloadModules(names, {
      ...options,
      isolate: timeout !== undefined,
      signal: controller.signal,
      onProgress,
    });
  } catch (error) {
    if (!(error instanceof Error && 'unloaded' in error)) throw error;
    const failure = error as UnloadFailure;
    if (failure.name === 'AbortError') failure.message = describeAbort(failure, waitingFor);
    return failure;
  } finally {
    endStatus();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}

function describeAbort({ cause, inFlight }: UnloadFailure, waitingFor: string | undefined): string {
  if (inFlight !== undefined)
    return `${String(cause)}; the call for ${quote(inFlight)} is still in the kernel, and it may yet go`;
  return waitingFor === undefined ? String(cause) : `${String(cause)} while waiting for ${quote(waitingFor)}`;
}

function errorsOf(outcome: Outcome): Error[] {
  if (!(outcome instanceof Error)) return [];
  const refusals = outcome.errors ?? [];
  return outcome instanceof AggregateError ? refusals : [...refusals, outcome];
}

async function usersBehind(error: Error, limit?: AbortSignal): Promise<ModuleUsers | undefined> {
  if (!(error instanceof ModuleInUseError) || error.reason !== 'references') return undefined;
  return lookForUsers(error.module, limit);
}

export async function unload(command: UnloadCommand, json: boolean): Promise<number> {
  const limit = command.timeout === undefined ? undefined : AbortSignal.timeout(command.timeout);
  const outcome = await run(command, json, limit);
  const { unloaded, missing, inFlight } = outcome as UnloadFailure;
  const errors = errorsOf(outcome);
  const { dryRun } = command.options;
  // Whoever interrupted us or set a time limit wants no further delay.
  const stopped = outcome instanceof Error && outcome.name === 'AbortError';

  if (json) {
    const entries = [];
    for (const error of errors) {
      entries.push({
        ...errorToJson(error),
        ...(error === outcome && { inFlight }),
        ...(!stopped && (await usersBehind(error, limit))),
      });
    }
    printJson({ unloaded, missing, errors: entries });
  } else {
    if (dryRun) for (const name of unloaded) print(`would unload ${name}`);
    if (dryRun ?? command.verbose) for (const name of missing) print(`not loaded: ${name}`);
    for (const error of errors) {
      complain(error.message);
      const users = stopped ? undefined : await usersBehind(error, limit);
      if (users) for (const line of describeUsers(users)) warn(`  ${line}`);
    }
    if (!dryRun && (stopped || (errors.length > 0 && unloaded.length > 0))) {
      complain(`already unloaded: ${unloaded.join(', ') || 'nothing'}`);
    }
  }
  return errors.length > 0 ? 1 : 0;
}
