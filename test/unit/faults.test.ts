import { expect } from 'chai';
import { faultReport } from '../../scripts/on-host/vm/faults';

describe("the report of a guest's kernel warnings and oopses", () => {
  const [OUT_OF_TREE, FORCED, WARNED] = [1 << 12, 1 << 3, 1 << 9];
  const TAINT = '[   80.630634] hello: loading out-of-tree module taints kernel.';
  const TRACE = '[   81.600777] ---[ end trace 0000000000000000 ]---';
  const mark = (taints) => `[    4.102357] linux-delete-module: taints ${taints}`;
  const reportFor = (...lines) => faultReport(lines.map((line) => `${line}\r\n`).join(''));

  it('is absent for other taints, and for a warning from the boot', () => {
    expect(reportFor(mark(0), TAINT, mark(OUT_OF_TREE | FORCED))).to.equal(undefined);
    expect(reportFor(TRACE, mark(WARNED), TAINT, mark(WARNED | OUT_OF_TREE))).to.equal(undefined);
  });

  it('contains what the kernel logged during the command, even after a warning at boot', () => {
    for (const before of [0, WARNED]) {
      expect(reportFor('booting', mark(before), TRACE, mark(WARNED))).to.equal(
        `${TRACE}\nThe kernel reported a warning. Its log is above.`,
      );
    }
  });

  it('is produced even if the command has silenced the kernel log', () => {
    expect(reportFor(mark(0), mark(WARNED))).to.include('a warning');
  });
});
