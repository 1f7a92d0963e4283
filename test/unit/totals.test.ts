// Tests how passed and failed tests are counted, by running the real mocha on small suites that fail in various ways.
import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { scratch } from '../../scripts/on-host/paths';
import { MOCHA, tally } from '../../scripts/on-host/steps';
import { Transcript } from '../../scripts/on-host/transcript';
import { launch, root } from '../support/common';

async function runSuite(body) {
  const file = `${scratch('suite')}/a.test.cjs`;
  writeFileSync(
    file,
    `describe('a suite', () => (${body})(require(${JSON.stringify(`${root}/out/test/support/clean-up`)})))`,
  );
  const { stdout, status } = await launch([process.execPath, ...MOCHA, file], { cwd: root }).done;
  const transcript = new Transcript(1, () => undefined);
  transcript.add(Buffer.from(stdout));
  return { stdout: transcript.text, count: transcript.count, totals: tally(transcript.text, status, 1) };
}

describe('the totals', () => {
  it('count a failed clean-up against its own test only, and the remaining clean-up steps still run', async () => {
    const { stdout, count, totals } = await runSuite(({ cleanUpAfterEach, undo }) => {
      cleanUpAfterEach(() => console.log('step 3'));
      it('guilty', () => {
        undo(() => console.log('step 2'));
        undo(() => Promise.reject(new Error('still busy')));
        undo(() => console.log('step 1'));
      });
      it('innocent', () => undefined);
    });
    expect(stdout.match(/step \d/g)).to.eql(['step 1', 'step 2', 'step 3', 'step 3']);
    expect(stdout).to.match(/guilty:\n.*clean-up failed:\n.*still busy/);
    expect(totals).to.eql({ passed: 1, failed: 1 });
    expect(count).to.equal('2/2');
  });

  it('count as failed the tests that a broken hook kept from running', async () => {
    const { totals } = await runSuite(() => {
      it('runs', () => undefined);
      describe('behind the hook', () => {
        before(() => Promise.reject(new Error('broken')));
        for (const title of 'abc') it(title, () => undefined);
      });
    });
    expect(totals).to.eql({ passed: 1, failed: 3 });
  });

  it('count all tests as failed if mocha is killed', async () => {
    const { totals } = await runSuite(() => {
      for (const title of 'abc') it(title, () => process.kill(process.pid, 'SIGKILL'));
    });
    expect(totals).to.eql({ passed: 0, failed: 3 });
  });
});
