// Extends mocha's spec reporter. It prints the total number of tests, from which scripts/on-host/steps.ts works out how
// many did not pass. It also prints the progress notes that scripts/on-host/transcript.ts reads.
import { reporters } from 'mocha';
import { note } from '../../scripts/on-host/transcript';

export = class extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    // Print the total at the start, because a failed hook or a kernel panic can keep later tests from running.
    runner.once('start', () => console.log(`  ${runner.total} to run`));
    // A test that has passed can still fail in its clean-up. Do not count it as passed in that case.
    const passed = new Set();
    runner.on('pass', (test) => passed.add(test));
    runner.on('fail', (test) => (runner.stats.passes -= Number(passed.delete(test))));

    runner.once('start', () => console.log(note('begun', runner.total)));
    runner.on('test end', () => console.log(note('done')));
    runner.on('fail', (test, error) => {
      const cause = String(error.message).replace(/\s+/g, ' ').slice(0, 300);
      console.log(note('failed', `${test.fullTitle()}: ${cause}`));
    });
  }
};
