import { expect } from 'chai';
import { loaded, modprobe, taintedByForce } from '../support/kernel';
import { inNode } from '../support/processes';

// There is no dummy module here to clear the taint, so this runs last.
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
