import { expect } from 'chai';
import fc from 'fast-check';
import { O_TRUNC } from '../../lib/syscall/flags';
import { Job } from '../../lib/unload/job';
import { inUnloadOrder, snapshotOf } from '../../lib/unload/snapshot';
import { graphs, module, rarely } from '../support/graphs';
import { closure, runOn, TROUBLE } from '../support/jobs';
import { modelKernel } from '../support/model-kernel';
import { forAll, forAllAsync } from '../support/property';

const anyGraphs = graphs(rarely({}, { spare: 1 }, { permanent: true }, { state: 'loading' }, { state: 'unloading' }));
const nameLists = fc.uniqueArray(
  fc.nat(25).map((i) => `m${i}`),
  { minLength: 1, maxLength: 6 },
);

const foretell = (machine, names, options) => runOn(machine, { names, ...options, dryRun: true });
const holdersIn = (modules) => (name) => modules.find((one) => one.name === name)?.holders ?? [];

describe('planning', () => {
  it('unloads all requested modules and holders in an idle graph, and every dependency that becomes unused', () =>
    forAllAsync(graphs(TROUBLE.none), nameLists, async (modules, names) => {
      const { unloaded } = await foretell({ modules }, names, {
        holders: true,
        dependencies: true,
        ignoreMissing: true,
      });
      const wanted = closure(names, holdersIn(modules));
      for (const { name, holders } of modules) {
        const isFreed = holders.length > 0 && holders.every((holder) => unloaded.includes(holder));
        expect(unloaded.includes(name), name).to.equal(wanted.includes(name) || isFreed);
      }
    }));

  it('fails exactly when the module or a holder is visibly blocked, and forces only requested modules', () =>
    forAllAsync(anyGraphs, fc.boolean(), async (modules, force) => {
      const above = closure(['m0'], holdersIn(modules));
      const stuck = modules.filter(
        ({ name, state, permanent, refCount, holders }) =>
          above.includes(name) &&
          (state !== 'live' || (!(force && name === 'm0') && (permanent || (refCount > 0 && holders.length === 0)))),
      );
      const { unloaded, errors } = await foretell({ modules }, ['m0'], { holders: true, force });
      expect(unloaded).to.have.length(stuck.length > 0 ? 0 : above.length);
      const final = stuck.filter(({ permanent }) => permanent);
      const blamed = (final.length > 0 ? final : stuck).map(({ name }) => name);
      expect(errors[0]?.module).to.be.oneOf(stuck.length === 0 ? [undefined] : blamed);
    }));

  it('stops as soon as a holder turns out to have a user', async () => {
    const modules = [
      module('base', ['idle', 'busy']),
      module('idle', ['top']),
      module('busy', ['top'], { spare: 1 }),
      module('top', []),
    ];
    const { unloaded, errors } = await runOn({ modules }, { names: ['base'], holders: true });
    expect({ unloaded, blamed: errors[0].module }).to.eql({ unloaded: ['top'], blamed: 'busy' });
  });

  it("puts requested holders first, and keeps the caller's order if that is already valid", () => {
    forAll(graphs(TROUBLE.none), nameLists, (modules, names) => {
      const snapshot = snapshotOf(modules, () => []);
      const order = inUnloadOrder(new Set(names), snapshot);
      expect(order).to.have.members(names);
      for (const [index, name] of order.entries()) {
        const above = closure([name], holdersIn(modules));
        expect(order.slice(index + 1).filter((later) => above.includes(later))).to.eql([]);
      }
      const valid = names.toSorted((a, b) => b.slice(1) - a.slice(1));
      expect(inUnloadOrder(new Set(valid), snapshot)).to.eql(valid);
    });
  });
});

describe('planning with pins (references between drivers that sysfs shows)', () => {
  const modules = [module('phylib', ['phy', 'nic']), module('phy', []), module('nic', [])];
  const pins = [{ owner: 'nic', target: 'phy', shown: true }];
  const removed = async (...args) => (await foretell(...args)).unloaded;

  it("unloads a network adapter's driver before its PHY's driver, both as holders and in a list", async () => {
    expect(await removed({ modules, pins }, ['phylib'], { holders: true })).to.eql(['nic', 'phy', 'phylib']);
    expect(await removed({ modules, pins }, ['phy', 'nic'])).to.eql(['nic', 'phy']);
  });

  it('does not unload the owner of a pin unless it is requested or is a holder', async () => {
    expect(await removed({ modules, pins }, ['phy'], { holders: true })).to.eql([]);
  });

  it('refuses while a reference is left that no pin explains', async () => {
    const busy = modules.with(1, module('phy', [], { spare: 1 }));
    expect(await removed({ modules: busy, pins }, ['phylib'], { holders: true })).to.eql([]);
  });

  it('ignores pins that form a cycle', async () => {
    const circle = [...pins, { owner: 'phy', target: 'nic', shown: true }];
    expect(await removed({ modules, pins: circle }, ['phylib'], { holders: true })).to.eql([]);
  });
});

describe('an unload that races with another process', () => {
  it('does not force the last module without /sys when the other process unloads the module that pins it', async () => {
    const modules = [module('owner', [], { permanent: true }), module('pinned', [])];
    const machine = { modules, pins: [{ owner: 'owner', target: 'pinned' }], hidden: ['sys'] };
    const { system, calls } = modelKernel(machine);
    async function tryDeleteModule(name, flags) {
      if (name === 'owner' && flags & O_TRUNC) await system.tryDeleteModule(name, flags);
      return system.tryDeleteModule(name, flags);
    }
    await new Job(['pinned', 'owner'], { force: true, allowDiskLoss: true }, { ...system, tryDeleteModule }).run();
    expect(calls.filter(({ forced }) => forced).map(({ name }) => name)).to.eql(['owner', 'owner']);
  });

  it('reports an error for a requested module whose holder the other process unloads, even with a misleading pin', async () => {
    const modules = [module('base', ['middle']), module('middle', ['top'], { spare: 1 }), module('top', [])];
    const kernel = modelKernel({ modules });
    const { listModules, tryDeleteModule } = kernel.system;
    const system = {
      ...kernel.system,
      readPins: () => [['base']],
      listModules() {
        const list = listModules();
        tryDeleteModule('top', 0);
        return list;
      },
    };
    const { unloaded, errors } = await new Job(['base'], { holders: true }, system).run();
    expect({ unloaded, blamed: errors.map(({ module }) => module) }).to.eql({ unloaded: [], blamed: ['middle'] });
  });
});

describe('an unload of thousands of modules', () => {
  const chain = (length, top) =>
    Array.from({ length }, (_, i) => (i + 1 < length ? module(`m${i}`, [`m${i + 1}`]) : module(`m${i}`, [], top)));
  const diamonds = (length, top) =>
    chain(length, top).flatMap((one, i) =>
      one.holders.length === 0
        ? [one]
        : [module(one.name, [`l${i}`, `r${i}`]), module(`l${i}`, one.holders), module(`r${i}`, one.holders)],
    );

  /**
   * Runs an unload, and asserts that its work is linear in the number of modules. The work is measured by counting
   * calls of `Map.prototype.get`, so that the result does not depend on timing.
   */
  async function counted(modules, request) {
    const { get } = Map.prototype;
    let lookups = 0;
    Map.prototype.get = function (key) {
      lookups++;
      return get.call(this, key);
    };
    try {
      return await runOn({ modules }, request);
    } finally {
      Map.prototype.get = get;
      expect(lookups).to.be.within(modules.length, 300 * modules.length);
    }
  }

  for (const [shape, build] of [
    ['a chain of 5,000', chain],
    ['5,000 stacked diamonds', diamonds],
  ]) {
    for (const dryRun of [false, true]) {
      it(`takes linear time on ${shape}${dryRun ? ', in a dry run' : ''}`, async () => {
        const modules = build(5000);
        const all = modules.map(({ name }) => name);
        for (const request of [
          { names: ['m0'], holders: true },
          { names: ['m4999'], dependencies: true },
          { names: all, holders: true },
          { names: all },
        ]) {
          expect((await counted(modules, { ...request, dryRun })).unloaded).to.have.length(all.length);
        }
        const { errors } = await counted(build(5000, { spare: 1 }), { names: all, holders: true, dryRun });
        expect(errors.filter(({ module }) => module === 'm4999')).to.have.length(all.length);
      });
    }
  }
});
