import { aliasHinter } from '../modules/aliases';
import type { DeleteModuleError } from '../syscall/errors';
import type { UnloadOptions } from './options';

export interface Outcome {
  unloaded: string[];
  missing: string[];
  mayUnload?: string[];
  errors: DeleteModuleError[];
  /** What ended the job early, such as an abort. */
  stoppedBy?: Error;
}

/** `onProgress` may throw anything, and a rejection must carry the list of what went. */
function asError(thrown: unknown): Error {
  if (thrown instanceof Error && Object.isExtensible(thrown)) return thrown;
  return new Error('The job was stopped by what is in `cause`', { cause: thrown });
}

/** Accounts for each name once. A dependency that someone else has removed is no failure. */
export function outcomeOf(
  names: string[],
  unloaded: ReadonlySet<string>,
  refusals: ReadonlyMap<string, DeleteModuleError>,
  { ignoreMissing }: UnloadOptions,
  thrown: unknown[],
): Outcome {
  const outcome: Outcome = { unloaded: [...unloaded], missing: [], errors: [], stoppedBy: thrown.map(asError)[0] };
  const withAliasHint = aliasHinter();
  const named = new Set(names);
  for (const name of new Set([...names, ...refusals.keys()])) {
    const refusal = refusals.get(name);
    if (!refusal || unloaded.has(name)) continue;
    const isMissing = refusal.code === 'ENOENT' && refusal.reason !== 'builtin';
    if (isMissing && !named.has(name)) continue;
    if (isMissing && ignoreMissing) outcome.missing.push(name);
    else outcome.errors.push(withAliasHint(refusal));
  }
  return outcome;
}
