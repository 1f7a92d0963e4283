// What a test has to undo. Every step is taken, and a step that fails is held against that test alone.
const steps = [];

/** Runs `action` after the test, unless the test calls the returned function first. */
export function undo(action) {
  let result;
  const once = () => (result ??= (async () => action())());
  steps.push(once);
  return once;
}

/** Takes the steps, newest first. Rejects afterwards if any failed. */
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

/** Undoes after each test of the current suite. `last` are the steps that follow the test's own, in order. */
export function cleanUpAfterEach(...last) {
  afterEach(async function () {
    steps.unshift(...last.toReversed().map((step) => async () => step()));
    // A hook that threw would make mocha skip the rest of the suite.
    await undoAll().catch((error) => this.test.error(error));
  });
}
