import { isUnloadFailure, type UnloadFailure, unloadModules, type UnloadProgress, type UnloadResult } from '../index';
import { quote } from '../base/text';
import { AbortError } from '../isolate/abort';
import type { UnloadCommand } from './arguments';
import { print } from './output';
import { investigate, reportAsJson, reportAsText } from './report';
import { onInterruption } from './signals';
import { describeWait, StatusLine } from './waiting';

/** Runs the unload and shows its progress. */
async function run(
  { names, options, timeout, verbose }: UnloadCommand,
  json: boolean,
  signal: AbortSignal,
): Promise<UnloadResult | UnloadFailure> {
  const status = new StatusLine();
  const onProgress = (progress: UnloadProgress): void => {
    status.clearLine();
    if (progress.type === 'unloaded' && verbose && !json) print(`unloaded ${progress.module}`);
    status.note(progress);
  };

  try {
    return await unloadModules(names, { ...options, isolate: timeout !== undefined, signal, onProgress });
  } catch (failure) {
    if (!isUnloadFailure(failure)) throw failure;
    if (failure.code !== 'ABORT_ERR') return failure;
    return Object.assign(new AbortError(signal, undefined, describeAbort(failure)), failure);
  } finally {
    status.end();
  }
}

function describeAbort({ cause, inFlight, waitingFor: [wait] = [] }: UnloadFailure): string {
  if (inFlight !== undefined)
    return `${String(cause)}; the system call for ${quote(inFlight)} has not returned, so that module may still get unloaded`;
  return wait ? `${String(cause)} while ${describeWait(wait, quote)}` : String(cause);
}

const INTERRUPTED = 'interrupted';

export async function unload(command: UnloadCommand, json: boolean): Promise<number> {
  // Ctrl-C and `--timeout` abort the unload, or the search for users that follows it. The result is printed either way.
  const controller = new AbortController();
  const { signal } = controller;
  const { timeout } = command;
  if (timeout !== undefined) setTimeout(() => controller.abort(`timed out after ${timeout} ms`), timeout).unref();
  const releaseSignals = onInterruption(() => controller.abort(INTERRUPTED));

  let outcome = await run(command, json, signal);
  const findings = investigate(outcome, command, signal).finally(releaseSignals);
  // A dry run that was interrupted must not look like a success, or a script would go on to the real unload.
  if (command.options.dryRun && !(outcome instanceof Error)) {
    await findings;
    if (signal.reason === INTERRUPTED) outcome = Object.assign(new AbortError(signal, undefined, INTERRUPTED), outcome);
  }
  if (json) reportAsJson(outcome, await findings);
  else await reportAsText(outcome, command, findings);
  return outcome instanceof Error ? 1 : 0;
}
