// Mocha's own report, with figures from which scripts/on-host/steps.ts can tell how many tests did not pass.
import { reporters } from 'mocha';

export = class extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    // First, since a broken hook or a guest that panics leaves tests that are never run.
    runner.once('start', () => console.log(`  ${runner.total} to run`));
    // A test can still fail in its clean-up.
    const passed = new Set();
    runner.on('pass', (test) => passed.add(test));
    runner.on('fail', (test) => (runner.stats.passes -= Number(passed.delete(test))));
  }
};
