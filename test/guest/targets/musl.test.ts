import { expect } from 'chai';
import { inNode } from '../support/processes';
import { outputOf, RUNTIME } from '../../support/common';

describe('under musl', () => {
  it('the prebuild loads, and glibc does not', async () => {
    const maps = await inNode([], (library) => {
      library.checkSupport();
      return require('node:fs').readFileSync('/proc/self/maps', 'utf8');
    });
    expect(maps).to.include('ld-musl').and.include('prebuilds/linux-x64/').and.not.include('libc.so.6');
  });

  it('the install script accepts the prebuild and does not compile', async () => {
    const packed = process.env.PACKAGE_UNDER_TEST;
    // If the script tried to compile, that would fail and print a message.
    expect(await outputOf(['sh', '-c', '"$@" 2>&1', 'sh', RUNTIME, `${packed}/scripts/install.mjs`])).to.equal('');
  });
});
