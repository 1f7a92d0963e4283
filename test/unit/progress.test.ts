// Tests the progress output that the test runner shows while tests are running.
import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { scratch } from '../../scripts/on-host/paths';
import { statusLine } from '../../scripts/on-host/status';
import { note, Transcript } from '../../scripts/on-host/transcript';
import { cleanUpAfterEach, undo } from '../support/clean-up';
import { launch, root, until } from '../support/common';
import { forAll } from '../support/property';

/** Runs a step of three tests: one passes, one fails, and one waits for `finish`. Intervals are cut to 10 ms. */
function startStep(setUp = '') {
  const folder = scratch('step');
  writeFileSync(
    `${folder}/a.test.cjs`,
    `it('passes', () => {});
     it('breaks', () => { throw new Error('in\\ntwo'); });
     it('waits', (done) => {
       const timer = setInterval(() => require('fs').existsSync(__dirname + '/go') && done(clearInterval(timer)), 10);
     });`,
  );
  const script = `${setUp}
    const every = setInterval;
    setInterval = (tick, ms) => (console.error('every ' + ms), every(tick, 10));
    const { MOCHA, onHost, runSteps } = require('./out/scripts/on-host/steps');
    runSteps([onHost('Sample', process.execPath, [...MOCHA, process.argv[1]])]);`;
  const { output, done } = launch([process.execPath, '-e', script, `${folder}/a.test.cjs`], {
    cwd: root,
    env: { ...process.env, TERM: 'xterm' },
  });
  return { output, finish: undo(() => (writeFileSync(`${folder}/go`, ''), done)) };
}

describe('a running test step', () => {
  cleanUpAfterEach();

  it('logs its progress every 30 s without a terminal, a failure at once, and its full output at the end', async () => {
    const { output, finish } = startStep();
    await until(() => /^\[\d+:\d\d\] Sample: 2\/3$/m.test(output.stderr));
    const meanwhile = { ...output };
    const { stdout, stderr } = await finish();
    expect(meanwhile.stderr).to.include('every 30000\n').and.include('==> FAILED in Sample: breaks: in two\n');
    expect(meanwhile.stdout).to.equal('');
    expect(stdout).to.match(/passes.*breaks.*waits.*2 passing.*1 failing.*Sample: FAILED/s);
    expect(stdout + stderr).not.to.match(/(?!\n)\p{Cc}/u);
  });

  it('redraws one line on a terminal, and clears it for other output', async () => {
    const { output, finish } = startStep('process.stdout.isTTY = process.stderr.isTTY = true;');
    await until(() => output.stderr.includes('Sample: 2/3'));
    const { stderr } = await finish();
    const onScreen = stderr.split('\n').map((line) => line.split('\r\x1b[K').at(-1));
    expect(onScreen).to.eql(['every 1000', '==> Sample', '==> FAILED in Sample: breaks: in two', '']);
  });
});

describe('a transcript', () => {
  const lines = [note('begun', '2'), '  ✔ één', note('done'), `no end${note('failed', 'b: ✖')}`, note('done'), 'rest'];
  const bytes = Buffer.from(lines.join('\n'));

  it('is the same however the output is cut into pieces', () => {
    forAll(fc.array(fc.nat(bytes.length)), (cuts) => {
      const failures = [];
      const transcript = new Transcript(1, (text) => failures.push(text));
      const ends = [...cuts.toSorted((a, b) => a - b), bytes.length];
      ends.forEach((end, index) => transcript.add(bytes.subarray(ends[index - 1] ?? 0, end)));
      expect([transcript.text, transcript.count, failures]).to.eql(['  ✔ één\nno endrest', '2/2', ['b: ✖']]);
    });
  });

  it('counts only reporter notes as progress, and adds + to the total while more suites are to come', () => {
    const transcript = new Transcript(2, () => undefined);
    const after = (line) => [transcript.add(Buffer.from(`${line}\n`)), transcript.count];
    expect(['chatter', note('begun', '1'), note('done'), note('begun', '4')].map(after)).to.eql([
      [false, 'starting'],
      [true, '0/1+'],
      [true, '1/1+'],
      [true, '1/5'],
    ]);
  });
});

describe('the status line', () => {
  it('shows the elapsed time, and each step with its count', () => {
    const steps = [
      { title: 'Lint', count: 'running' },
      { title: 'Unit tests', count: '5/9' },
    ];
    expect(statusLine(605.9, steps)).to.equal('[10:05] Lint: running | Unit tests: 5/9');
  });

  it('fits the terminal, and keeps the counts', () => {
    const step = fc.record({ title: fc.string({ maxLength: 90, size: 'max' }), count: fc.constant('123/456+') });
    forAll(fc.array(step, { minLength: 1, maxLength: 2 }), fc.integer({ min: 40, max: 200 }), (steps, width) => {
      const line = statusLine(3600, steps, width);
      expect(line.length).to.be.at.most(width);
      expect(line.match(/123\/456\+/g)).to.have.length(steps.length);
    });
  });
});
