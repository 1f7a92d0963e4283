// Runs clean-up steps after each test. Every step runs even if another fails, and a failure fails only that test.
const steps = [];

/** Runs `action` after the test, unless the test calls the returned function first. */
export function undo(action) {
  let result;
  const once = () => (result ??= (async () => action())());
  steps.push(once);
  return once;
}

/** Runs the registered clean-up steps, newest first. If any of them failed, it rejects after all have run. */
export async function undoAll() {
  const failures = [];
  while (steps.length > 0) {
    const step = steps.pop();
    await step().catch((error) => failures.push(error));
  }
  if (failures.length > 0) {
    throw new Error(`The clean-up failed:\n${failures.map((error) => error.stack).join('\n')}`);
  }
}

/**
 * Runs the clean-up steps after each test of the current suite. The steps in `last` run in order after the steps that
 * the test registered.
 */
export function cleanUpAfterEach(...last) {
  afterEach(async function () {
    steps.unshift(...last.toReversed().map((step) => async () => step()));
    // Report the error without throwing, because mocha skips the rest of the suite when a hook throws.
    await undoAll().catch((error) => this.test.error(error));
  });
}
