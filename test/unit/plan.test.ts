import { expect } from 'chai';
import fc from 'fast-check';
import { forecast } from '../../lib/unload/forecast';
import { orderNames } from '../../lib/unload/order';
import { graphs, module, nameSets, rarely } from '../support/graphs';
import { forAll } from '../support/property';

const idleGraphs = graphs(fc.constant({}));
const anyGraphs = graphs(rarely({}, { spare: 1 }, { permanent: true }, { state: 'loading' }, { state: 'unloading' }));
const options = fc.record({ holders: fc.boolean(), dependencies: fc.boolean(), force: fc.boolean() });

const plan = (modules, named, { dependencies, ...rules }) =>
  forecast(modules, { named, ...rules, liveLinks: dependencies ? [] : undefined });
const removedBy = ({ unloaded }) => unloaded;

function closure(start, next) {
  const found = new Set(start);
  for (const name of found) for (const other of next(name)) found.add(other);
  return found;
}
const holdersIn = (modules) => (name) => modules.find((one) => one.name === name)?.holders ?? [];
const dependenciesIn = (modules) => (name) =>
  modules.filter((one) => one.holders.includes(name)).map((one) => one.name);

describe('planning', () => {
  it('removes each module once, and after all of its holders', () => {
    forAll(anyGraphs, nameSets, options, (modules, named, rules) => {
      const order = removedBy(plan(modules, named, rules));
      expect(new Set(order).size).to.equal(order.length);
      for (const [index, name] of order.entries())
        expect(order.slice(0, index)).to.include.members(holdersIn(modules)(name));
    });
  });

  it('touches nothing outside the request', () => {
    forAll(anyGraphs, nameSets, options, (modules, named, rules) => {
      const { tasks, unloaded } = plan(modules, named, rules);
      const steps = tasks.flatMap((task) => task.steps);
      expect([...(rules.holders ? closure(named, holdersIn(modules)) : named)]).to.include.members(steps);
      expect([...(rules.dependencies ? closure(steps, dependenciesIn(modules)) : steps)]).to.include.members(unloaded);
    });
  });

  it('removes the whole request from an idle graph, and every dependency that it frees', () => {
    forAll(idleGraphs, nameSets, (modules, named) => {
      const gone = new Set(removedBy(plan(modules, named, { holders: true, dependencies: true })));
      const wanted = closure(named, holdersIn(modules));
      for (const { name, holders } of modules) {
        expect(gone.has(name), name).to.equal(
          wanted.has(name) || (holders.length > 0 && holders.every((holder) => gone.has(holder))),
        );
      }
    });
  });

  it('refuses exactly when something is visibly in the way, and forces only what is named', () => {
    forAll(anyGraphs, fc.boolean(), (modules, force) => {
      const above = closure(['m0'], holdersIn(modules));
      const stuck = modules.filter(
        ({ name, state, permanent, refCount, holders }) =>
          above.has(name) &&
          (state !== 'live' || (!(force && name === 'm0') && (permanent || (refCount > 0 && holders.length === 0)))),
      );
      const [{ obstacle, steps }] = plan(modules, new Set(['m0']), { holders: true, force }).tasks;
      expect(steps).to.have.length(stuck.length > 0 ? 0 : above.size);
      const final = stuck.filter(({ permanent }) => permanent);
      expect(obstacle?.module).to.be.oneOf(stuck.length === 0 ? [undefined] : final.length > 0 ? final : stuck);
    });
  });

  it('foretells ENOSYS on a kernel that keeps no counts', () => {
    const [{ obstacle }] = plan([module('m0', [], { refCount: null })], new Set(['m0']), {}).tasks;
    expect(obstacle.code).to.equal('ENOSYS');
  });

  it("puts named holders first, and keeps the caller's order where that is already valid", () => {
    forAll(idleGraphs, nameSets, (modules, named) => {
      const order = orderNames(modules, { named });
      expect(order).to.have.members([...named]);
      for (const [index, name] of order.entries()) {
        const above = closure([name], holdersIn(modules));
        expect(order.slice(index + 1).filter((later) => above.has(later))).to.eql([]);
      }
      const valid = [...named].sort((a, b) => b.slice(1) - a.slice(1));
      expect(orderNames(modules, { named: new Set(valid) })).to.eql(valid);
    });
  });
});

describe('planning with evidence of pins', () => {
  const nic = [module('phylib', ['phy', 'nic']), module('phy', [], { spare: 1 }), module('nic', [])];
  const pins = new Map([['phy', [['mdio', 'nic']]]]);

  it("puts a NIC before its PHY's driver, among holders and in a list", () => {
    expect(plan(nic, new Set(['phylib']), { holders: true, pins }).unloaded).to.eql(['nic', 'phy', 'phylib']);
    expect(plan(nic, new Set(['phy', 'nic']), { pins }).unloaded).to.eql(['nic', 'phy']);
  });

  it('removes nothing that was not asked for', () => {
    expect(plan(nic, new Set(['phy']), { holders: true, pins }).unloaded).to.eql([]);
  });

  it('refuses while a reference is left that no pin explains', () => {
    const busy = nic.with(1, module('phy', [], { spare: 2 }));
    expect(plan(busy, new Set(['phylib']), { holders: true, pins }).unloaded).to.eql([]);
  });

  it('drops evidence that goes round in a circle', () => {
    const both = [module('base', ['a', 'b']), module('a', [], { spare: 1 }), module('b', [], { spare: 1 })];
    const circle = new Map(Object.entries({ a: [['b']], b: [['a']] }));
    expect(plan(both, new Set(['base']), { holders: true, pins: circle }).unloaded).to.eql([]);
  });
});

describe('planning at scale', () => {
  const chain = (length, top) =>
    Array.from({ length }, (_, i) => (i + 1 < length ? module(`m${i}`, [`m${i + 1}`]) : module(`m${i}`, [], top)));
  const diamonds = (length, top) =>
    chain(length, top).flatMap((one, i) =>
      one.holders.length === 0
        ? [one]
        : [module(one.name, [`l${i}`, `r${i}`]), module(`l${i}`, one.holders), module(`r${i}`, one.holders)],
    );

  /** Plans, and checks how often a list of holders was read: a measure of work that needs no clock. */
  function planCounted(modules, names, rules) {
    let reads = 0;
    const counted = modules.map((one) => ({
      ...one,
      get holders() {
        reads++;
        return one.holders;
      },
    }));
    const planned = plan(counted, new Set(names), rules);
    expect(reads).to.be.at.most(12 * modules.length);
    return planned;
  }

  for (const [shape, build] of [
    ['a chain of 10,000', chain],
    ['10,000 stacked diamonds', diamonds],
  ]) {
    it(`is linear on ${shape}`, () => {
      const modules = build(10000);
      const all = modules.map(({ name }) => name);
      expect(removedBy(planCounted(modules, ['m0'], { holders: true }))).to.have.length(all.length);
      expect(removedBy(planCounted(modules, ['m9999'], { dependencies: true }))).to.have.length(all.length);
      expect(removedBy(planCounted(modules, all, { holders: true }))).to.have.length(all.length);
      const blocked = planCounted(build(10000, { spare: 1 }), all, { holders: true });
      expect(blocked.tasks.filter(({ obstacle }) => obstacle.name === 'm9999')).to.have.length(all.length);
    });
  }
});
