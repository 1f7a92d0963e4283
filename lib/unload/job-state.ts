// A job's accounts: what has gone, why the rest has not, and the outcome that these add up to.
import { type DeleteModuleError, withSuffix } from '../syscall/errors';
import { adviser } from './advice';
import type { UnloadOptions } from './options';
import { canChange, type RefusedModule } from './refusals';
import type { UnloadResult } from './result';
import { inUnloadOrder, type Snapshot } from './snapshot';

export interface Outcome extends UnloadResult {
  errors: DeleteModuleError[];
  /** What ended the job early, such as an abort. */
  stoppedBy?: Error;
  /** That error is the caller's own, from `onProgress`. */
  thrownByCaller?: boolean;
}

/** A copy, since several names can share one refusal. */
const withRequested = (requested: string, refusal: DeleteModuleError): DeleteModuleError =>
  Object.assign(withSuffix(refusal, ''), { requested });

export class JobState {
  readonly requested: ReadonlySet<string>;
  /** The same names, in the order in which to try them. */
  #order: readonly string[];
  readonly #unloaded = new Set<string>();
  readonly #refusals = new Map<string, DeleteModuleError>();
  #stop: Pick<Outcome, 'stoppedBy' | 'thrownByCaller'> | undefined;

  constructor(names: readonly string[]) {
    this.requested = new Set(names);
    this.#order = [...this.requested];
  }

  /** All that the job has removed, in the order done. */
  get unloaded(): ReadonlySet<string> {
    return this.#unloaded;
  }

  /** The last refusal of each name, and of each dependency that is not to be tried again. */
  get refusals(): ReadonlyMap<string, DeleteModuleError> {
    return this.#refusals;
  }

  reorder(snapshot: Snapshot): void {
    this.#order = inUnloadOrder(this.requested, snapshot);
  }

  recordUnloaded(module: string): void {
    this.#unloaded.add(module);
  }

  recordRefusal(name: string, refusal: DeleteModuleError): void {
    this.#refusals.set(name, refusal);
  }

  /** So the name gets a new call, and an abort before that does not list it among the errors. */
  forgetRefusal(name: string): void {
    this.#refusals.delete(name);
  }

  /** The first counts. `onProgress` may throw anything, and a rejection must be able to carry the list of what went. */
  recordStop(thrown: unknown, thrownByCaller = false): void {
    const acceptsProperties = thrown instanceof Error && Object.isExtensible(thrown);
    this.#stop ??= acceptsProperties
      ? { stoppedBy: thrown, thrownByCaller }
      : { stoppedBy: new Error('The unload was stopped by what is in `cause`', { cause: thrown }) };
  }

  /** The names that have not gone, and still might. */
  pending(): string[] {
    return this.#order.filter((name) => {
      const refusal = this.refusals.get(name);
      return !this.unloaded.has(name) && (!refusal || canChange(refusal));
    });
  }

  /** Those of them that have been refused. */
  refused(): RefusedModule[] {
    return this.pending().flatMap((name) => {
      const refusal = this.refusals.get(name);
      return refusal ? { name, refusal } : [];
    });
  }

  /** Accounts for each name once. A dependency that someone else has removed is no failure. */
  outcome(options: UnloadOptions): Outcome {
    const outcome: Outcome = { unloaded: [...this.unloaded], missing: [], errors: [], ...this.#stop };
    const withAdvice = adviser(options);
    for (const name of new Set([...this.#order, ...this.refusals.keys()])) {
      const refusal = this.refusals.get(name);
      if (!refusal || this.unloaded.has(name)) continue;
      const isMissing = refusal.code === 'ENOENT' && refusal.reason !== 'builtin';
      const isRequested = this.requested.has(name);
      if (isMissing && !isRequested) continue;
      if (isMissing && options.ignoreMissing) outcome.missing.push(name);
      else outcome.errors.push(isRequested ? withRequested(name, withAdvice(refusal)) : refusal);
    }
    return outcome;
  }
}
