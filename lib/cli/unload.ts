import { isUnloadFailure, type UnloadFailure, unloadModules, type UnloadProgress, type UnloadResult } from '../index';
import { quote } from '../base/text';
import { AbortError } from '../isolate/abort';
import { aliasDescriber } from '../modules/aliases';
import type { UnloadCommand } from './arguments';
import { printError, print } from './output';
import { reportAsJson, reportAsText } from './report';
import { onInterruption } from './signals';
import { Waiting } from './waiting';

/** Runs the unload and shows its progress. Ctrl-C or the `--timeout` limit aborts it. */
async function run(
  { names, options, timeout, verbose }: UnloadCommand,
  json: boolean,
  limit?: AbortSignal,
): Promise<UnloadResult | UnloadFailure> {
  const controller = new AbortController();
  limit?.addEventListener('abort', () => {
    controller.abort(`timed out after ${String(timeout)} ms`);
  });
  const releaseSignals = onInterruption(() => controller.abort('interrupted'));

  const waiting = new Waiting();
  const onProgress = (progress: UnloadProgress): void => {
    waiting.clearLine();
    if (progress.type === 'unloaded' && verbose && !json) print(`unloaded ${progress.module}`);
    waiting.note(progress);
  };

  try {
    return await unloadModules(names, {
      ...options,
      isolate: timeout !== undefined,
      signal: controller.signal,
      onProgress,
    });
  } catch (failure) {
    if (!isUnloadFailure(failure)) throw failure;
    if (failure.name !== 'AbortError') return failure;
    const message = describeAbort(failure, waiting.describe(quote));
    return Object.assign(new AbortError(controller.signal, failure.inFlight, message), failure);
  } finally {
    waiting.end();
    releaseSignals();
  }
}

function describeAbort({ cause, inFlight }: UnloadFailure, waiting: string | undefined): string {
  if (inFlight !== undefined)
    return `${String(cause)}; the system call for ${quote(inFlight)} has not returned, so that module may still get unloaded`;
  return waiting === undefined ? String(cause) : `${String(cause)} while ${waiting}`;
}

/**
 * Prints a warning if the user gave an alias, such as `fs-vfat`, instead of a module's name. With `--ignore-missing`,
 * the command would otherwise succeed silently while the module that the user meant stays loaded.
 */
function warnOfAliases(missing: string[]): void {
  const aliasOf = aliasDescriber();
  for (const name of missing) {
    const hint = aliasOf(name);
    if (hint) printError(`${quote(name)} is not loaded (${hint})`);
  }
}

export async function unload(command: UnloadCommand, json: boolean): Promise<number> {
  const limit = command.timeout === undefined ? undefined : AbortSignal.timeout(command.timeout);
  const outcome = await run(command, json, limit);
  warnOfAliases(outcome.missing);
  await (json ? reportAsJson(outcome, limit) : reportAsText(outcome, command, limit));
  return outcome instanceof Error ? 1 : 0;
}
