// Runs the CI script that docs/contributing.md gives for testing your own kernel module, taken from the page itself.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { scratch } from '../../scripts/on-host/paths';
import { launch, root } from '../support/common';
import { blocksOf } from '../support/manual';

const JOB = blocksOf('docs/contributing.md', 'sh').find((block) => block.includes('hello'));

function runJob(onExit, job = JOB) {
  const cwd = join(scratch('job'), 'hello');
  mkdirSync(cwd);
  symlinkSync(root, join(cwd, '../linux-delete-module'));
  writeFileSync(join(cwd, 'Kbuild'), 'obj-m := hello.o\n');
  writeFileSync(
    join(cwd, 'hello.c'),
    `#include <linux/module.h>
     static void __exit hello_exit(void) { ${onExit}; }
     module_exit(hello_exit);
     MODULE_LICENSE("Dual MIT/GPL");`,
  );
  return launch(['sh', '-ec', job], { cwd }).done;
}

describe('the documented CI job for testing your own module', () => {
  it("passes in spite of the module's taint, and of a line that only looks like a warning", async () => {
    const { status, stdout, stderr } = await runJob('pr_warn("WARNING: goodbye\\n")');
    expect(status, stderr).to.equal(0);
    expect(stdout).to.include('unloaded hello\n');
    expect(stderr).not.to.include('The kernel reported');
  });

  it('shows a kernel warning, and fails because of it only with --fail-on-warning', async () => {
    for (const [job, expected] of [
      [JOB, 1],
      [JOB.replace(' --fail-on-warning', ''), 0],
    ]) {
      const { status, stderr } = await runJob('WARN(1, "a leak\\n")', job);
      expect(stderr).to.match(/a leak\n.*WARNING: .*\[hello\].*Call Trace.*The kernel reported a warning/s);
      expect(status).to.equal(expected);
    }
  });

  it("shows the kernel's oops, and fails", async () => {
    const { status, stderr } = await runJob('*(volatile int *)8 = 1');
    expect(stderr).to.match(/BUG: kernel NULL pointer.*RIP: .*\[hello\].*The kernel reported an oops/s);
    expect(status).to.equal(1);
  });
});
