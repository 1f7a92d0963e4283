import { expect } from 'chai';
import { loaded, modprobe, suite } from '../support/kernel';
import { inNode } from '../support/processes';

suite('on the oldest glibc', () => {
  it('the prebuild unloads a module, and no other glibc is loaded', async () => {
    modprobe('tun');
    const { glibcVersionRuntime, sharedObjects } = await inNode([], async (library) => {
      await library.unloadModule('tun');
      const { header, sharedObjects } = process.report.getReport();
      return { ...header, sharedObjects };
    });
    expect(loaded()).to.eql([]);
    expect(glibcVersionRuntime).to.equal('2.28');
    expect(sharedObjects.join()).to.include('prebuilds/linux-x64/').and.not.include('/x86_64-linux-gnu/');
  });
});
