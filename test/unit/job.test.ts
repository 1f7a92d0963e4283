import { expect } from 'chai';
import fc from 'fast-check';
import { Job } from '../../lib/unload/job';
import { graphs, nameSets, rarely } from '../support/graphs';
import { modelKernel } from '../support/model-kernel';
import { forAllAsync } from '../support/property';

const name = fc.nat(12).map((i) => `m${i}`);
const small = (arbitrary) => arbitrary.map((modules) => modules.slice(0, 13).map(withinList));
const withinList = (one) => {
  const holders = one.holders.filter((holder) => holder.slice(1) < 13);
  return { ...one, holders, refCount: one.refCount - one.holders.length + holders.length };
};
const idleGraphs = small(graphs(fc.constant({})));
const anyGraphs = small(graphs(rarely({}, { spare: 1 }, { permanent: true })));
const pinLists = fc.array(fc.record({ owner: name, target: name, shown: fc.boolean() }), { maxLength: 5 });
const linkLists = fc
  .array(fc.record({ up: fc.boolean(), carriers: fc.uniqueArray(name, { minLength: 1, maxLength: 2 }) }), {
    maxLength: 3,
  })
  .map((links) => links.map((link, i) => ({ ...link, name: `eth${i}`, stacked: false })));
const flag = fc.boolean();
const options = fc.record({
  holders: flag,
  bestEffort: flag,
  dependencies: flag,
  force: flag,
  ignoreMissing: fc.constant(true),
});

async function run(kernel, named, options) {
  const job = new Job([...named], options, kernel.system);
  await job.run();
  return job.outcome();
}

describe('a job on a model kernel with hidden pins', () => {
  const anyJob = [anyGraphs, pinLists, linkLists, nameSets, options];

  it('removes nothing that its dry run left out, and all that it expected unless it says why not', () =>
    forAllAsync(...anyJob, async (modules, pins, links, named, options) => {
      const kernel = modelKernel(modules, pins, links);
      const dry = await run(kernel, named, { ...options, dryRun: true });
      expect(kernel.gone).to.eql([]);
      const { unloaded, errors } = await run(kernel, named, options);
      expect(unloaded).to.eql(kernel.gone);
      expect([...dry.unloaded, ...dry.mayUnload]).to.include.members(unloaded);
      if (errors.length === 0) expect(unloaded).to.include.members(dry.unloaded);
    }));

  it('accounts for each name once, and has no error for a module that went', () =>
    forAllAsync(...anyJob, async (modules, pins, links, named, options) => {
      const { unloaded, missing, errors } = await run(modelKernel(modules, pins, links), named, options);
      const settled = [...unloaded, ...missing].filter((one) => named.has(one));
      expect(settled.length + errors.length).to.equal(named.size);
      expect(errors.filter(({ module }) => unloaded.includes(module))).to.eql([]);
    }));

  it('leaves no name of a list that could still go', () =>
    forAllAsync(anyGraphs, pinLists, nameSets, flag, async (modules, pins, named, dependencies) => {
      const kernel = modelKernel(modules, pins, []);
      await run(kernel, named, { dependencies, ignoreMissing: true });
      const idle = kernel.system.listModules().filter(({ refCount, permanent }) => refCount === 0 && !permanent);
      expect(idle.filter((one) => named.has(one.name))).to.eql([]);
    }));

  it('takes no dependency that carries an interface that is up', () =>
    forAllAsync(idleGraphs, linkLists, nameSets, async (modules, links, named) => {
      const kernel = modelKernel(modules, [], links);
      function onProgress({ type, module }) {
        if (type !== 'unloading' || named.has(module)) return;
        expect(kernel.system.readLinks().filter(({ up, carriers }) => up && carriers.includes(module))).to.eql([]);
      }
      await run(kernel, named, { dependencies: true, ignoreMissing: true, onProgress });
    }));

  it('does on an idle graph exactly what its dry run said, in that order', () =>
    forAllAsync(idleGraphs, nameSets, flag, async (modules, named, dependencies) => {
      const kernel = modelKernel(modules, [], []);
      const options = { holders: true, dependencies, ignoreMissing: true };
      const dry = await run(kernel, named, { ...options, dryRun: true });
      expect(await run(kernel, named, options)).to.eql(dry);
    }));
});
