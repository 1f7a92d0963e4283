import { expect } from 'chai';
import { loaded, modprobe, taintedByForce } from '../support/kernel';
import { inNode } from '../support/processes';

// This test must run last, because dummy_untaint is not built for arm64 and so the taint cannot be cleared.
describe('on arm64', () => {
  it('only force unloads a module that has no exit function', async () => {
    expect(process.arch).to.equal('arm64');
    modprobe('phylink');
    const unload = (force) =>
      inNode([], (library, force) => library.unloadModule('phylink', { force }).catch((error) => error), force);
    expect(await unload(false)).to.include({ code: 'EBUSY', reason: 'permanent' });
    expect(taintedByForce()).to.equal(false);
    expect((await unload(true)).unloaded).to.eql(['phylink']);
    expect(loaded()).not.to.include('phylink');
    expect(taintedByForce()).to.equal(true);
  });
});
