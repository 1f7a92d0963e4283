import { execFileSync } from 'node:child_process';
import { expect } from 'chai';
import { O_NONBLOCK, O_TRUNC } from 'linux-delete-module';

describe('flags', () => {
  it('equal the values in the C headers', () => {
    const compile = (nonblock, trunc) =>
      execFileSync('g++', ['-fsyntax-only', '-xc++', '-'], {
        input: `#include <fcntl.h>\nstatic_assert(O_NONBLOCK == ${nonblock} && O_TRUNC == ${trunc}, "differs");`,
        stdio: 'pipe',
      });
    expect(() => compile(O_NONBLOCK, O_TRUNC)).not.to.throw();
    expect(() => compile(O_TRUNC, O_NONBLOCK)).to.throw('differs');
  });
});
