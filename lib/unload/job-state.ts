// Tracks the state of one unload: which modules have been unloaded so far, and the latest error for each that has not.
import { otherNameResolver, withMeantModule } from '../modules/aliases';
import { type DeleteModuleError, withSuffix } from '../syscall/errors';
import { withAdvice } from './advice';
import type { UnloadOptions } from './options';
import { canChange, type RefusedModule } from './refusals';
import type { UnloadResult } from './result';
import { inUnloadOrder, type Snapshot } from './snapshot';

export interface Outcome extends UnloadResult {
  errors: DeleteModuleError[];
  /** The error that ended the unload early, such as an `AbortError`. */
  stoppedBy?: Error;
  /** True if `stoppedBy` was thrown by the caller's `onProgress` callback. */
  thrownByCaller?: boolean;
  /** The latest error for each module that was being waited for when the unload ended. */
  waitingFor?: DeleteModuleError[];
}

/** Returns a copy of the error with `requested` set. It must be a copy, because several modules can share one error. */
const withRequested = (requested: string, refusal: DeleteModuleError): DeleteModuleError =>
  Object.assign(withSuffix(refusal, ''), { requested });

export class JobState {
  /** The modules that the caller asked to unload. */
  readonly requested: ReadonlySet<string>;
  /** The requested modules, in the order in which they should be tried. */
  #order: readonly string[];
  readonly #unloaded = new Set<string>();
  readonly #refusals = new Map<string, DeleteModuleError>();
  /** The latest error for each requested module that we are waiting for. Unlike `#refusals`, it survives a retry. */
  readonly #waitingFor = new Map<string, DeleteModuleError>();
  #stop: Pick<Outcome, 'stoppedBy' | 'thrownByCaller'> | undefined;

  constructor(names: readonly string[]) {
    this.requested = new Set(names);
    this.#order = [...this.requested];
  }

  /** All modules that have been unloaded so far, in the order in which they were unloaded. */
  get unloaded(): ReadonlySet<string> {
    return this.#unloaded;
  }

  /**
   * The latest error for each module that failed to unload. The `dependencies` option simply skips a dependency that is
   * still in use, so no error is stored for such a module.
   */
  get refusals(): ReadonlyMap<string, DeleteModuleError> {
    return this.#refusals;
  }

  reorder(snapshot: Snapshot): void {
    this.#order = inUnloadOrder(this.requested, snapshot);
  }

  recordUnloaded(module: string): void {
    this.#unloaded.add(module);
    this.#waitingFor.delete(module);
  }

  recordRefusal(name: string, refusal: DeleteModuleError): void {
    this.#refusals.set(name, refusal);
    if (!canChange(refusal)) this.#waitingFor.delete(name);
    else if (this.#waitingFor.has(name)) this.#waitingFor.set(name, refusal);
  }

  /**
   * Records the modules that we are about to wait for. The first one's error is discarded, so that the module is
   * treated as if it had not been tried yet.
   */
  recordWait(refused: [RefusedModule, ...RefusedModule[]]): void {
    this.#waitingFor.clear();
    for (const { name, refusal } of refused) this.#waitingFor.set(name, refusal);
    this.#refusals.delete(refused[0].name);
  }

  /**
   * Records the error that ended the unload early. Only the first one is kept.
   *
   * `thrown` can come from the caller's `onProgress` callback, so it can be any value, such as a string or a frozen
   * object. We later need to add an `unloaded` property to the error. If `thrown` cannot take one, we wrap it in a new
   * `Error`.
   */
  recordStop(thrown: unknown, thrownByCaller = false): void {
    const acceptsProperties = thrown instanceof Error && Object.isExtensible(thrown);
    this.#stop ??= acceptsProperties
      ? { stoppedBy: thrown, thrownByCaller }
      : {
          stoppedBy: new Error('The unload was stopped by a thrown value, which is in the `cause` property', {
            cause: thrown,
          }),
        };
  }

  /** Returns the requested modules that are still loaded and are worth trying again. */
  pending(): string[] {
    return this.#order.filter((name) => {
      const refusal = this.refusals.get(name);
      return !this.unloaded.has(name) && (!refusal || canChange(refusal));
    });
  }

  /** Returns the pending modules that have failed at least once, each with its latest error. */
  refused(): RefusedModule[] {
    return this.pending().flatMap((name) => {
      const refusal = this.refusals.get(name);
      return refusal ? { name, refusal } : [];
    });
  }

  /**
   * Builds the final outcome, in which each requested module appears at most once: as unloaded, as missing, or with an
   * error. A dependency that another process has unloaded meanwhile is not reported as an error.
   */
  outcome(options: UnloadOptions): Outcome {
    const waitingFor = Array.from(this.#waitingFor, ([name, refusal]) => withRequested(name, refusal));
    const outcome: Outcome = { unloaded: [...this.unloaded], missing: [], errors: [], waitingFor, ...this.#stop };
    const meantBy = otherNameResolver(options.dryRun ? this.unloaded : undefined);
    for (const name of new Set([...this.#order, ...this.refusals.keys()])) {
      const refusal = this.refusals.get(name);
      if (!refusal || this.unloaded.has(name)) continue;
      const isMissing = refusal.code === 'ENOENT' && refusal.reason !== 'builtin';
      const isRequested = this.requested.has(name);
      if (isMissing && !isRequested) continue;
      // An alias of a module that is still loaded is not missing. The caller wanted that module to be unloaded.
      const meant = isMissing ? meantBy(name) : undefined;
      if (isMissing && options.ignoreMissing && meant === undefined) outcome.missing.push(name);
      else if (isRequested)
        outcome.errors.push(withRequested(name, withAdvice(withMeantModule(refusal, meant), options)));
      else outcome.errors.push(refusal);
    }
    return outcome;
  }
}
