import { expect } from 'chai';
import fc from 'fast-check';
import { orderNames, planUnload } from '../../lib/unload/plan';
import { forAll } from '../support/property';

function module(name, holders, { spare = 0, ...more } = {}) {
  return {
    name,
    size: 0,
    refCount: holders.length + spare,
    holders,
    state: 'live',
    permanent: false,
    taints: '',
    ...more,
  };
}

const rarely = (usual, ...others) =>
  fc.oneof({ weight: 12, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));

/** Modules `m0`, `m1`..., each held by some later ones. */
const graphs = (trouble) =>
  fc
    .array(fc.tuple(fc.uniqueArray(fc.integer({ min: 1, max: 6 }), { maxLength: 3 }), trouble), {
      minLength: 1,
      maxLength: 25,
      size: 'max',
    })
    .map((rows) =>
      rows.map(([offsets, more], i) =>
        module(
          `m${i}`,
          offsets.filter((d) => i + d < rows.length).map((d) => `m${i + d}`),
          more,
        ),
      ),
    );
const idleGraphs = graphs(fc.constant({}));
const anyGraphs = graphs(rarely({}, { spare: 1 }, { permanent: true }, { state: 'loading' }, { state: 'unloading' }));
const nameSets = fc
  .array(
    fc.nat(25).map((i) => `m${i}`),
    { minLength: 1, maxLength: 6 },
  )
  .map((names) => new Set(names));
const options = fc.record({ holders: fc.boolean(), dependencies: fc.boolean(), force: fc.boolean() });

const plan = (modules, named, rules) =>
  planUnload(modules, orderNames(modules, named), { dryRun: true, force: false, named, ...rules });
const removedBy = (tasks) => tasks.flatMap(({ steps, dependencies }) => [...steps, ...dependencies]);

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
      const tasks = plan(modules, named, rules);
      const steps = tasks.flatMap((task) => task.steps);
      expect([...(rules.holders ? closure(named, holdersIn(modules)) : named)]).to.include.members(steps);
      expect([...(rules.dependencies ? closure(steps, dependenciesIn(modules)) : steps)]).to.include.members(
        removedBy(tasks),
      );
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
      const [{ obstacle, steps }] = plan(modules, new Set(['m0']), { holders: true, force });
      expect(steps).to.have.length(stuck.length > 0 ? 0 : above.size);
      const final = stuck.filter(({ permanent }) => permanent);
      expect(obstacle?.module).to.be.oneOf(stuck.length === 0 ? [undefined] : final.length > 0 ? final : stuck);
    });
  });

  it('foretells ENOSYS on a kernel that keeps no counts', () => {
    const [{ obstacle }] = plan([module('m0', [], { refCount: null })], new Set(['m0']), {});
    expect(obstacle.code).to.equal('ENOSYS');
  });

  it('foretells what a run does that plans anew for each name', () => {
    forAll(idleGraphs, nameSets, fc.boolean(), (modules, named, dependencies) => {
      const done = [];
      for (const name of orderNames(modules, named).filter((name) => modules.some((one) => one.name === name))) {
        const left = modules
          .filter((one) => !done.includes(one.name))
          .map((one) =>
            module(
              one.name,
              one.holders.filter((holder) => !done.includes(holder)),
            ),
          );
        done.push(...removedBy(planUnload(left, [name], { holders: true, dependencies, named, force: false })));
      }
      expect(removedBy(plan(modules, named, { holders: true, dependencies }))).to.eql(done);
    });
  });

  it("puts named holders first, and keeps the caller's order where that is already valid", () => {
    forAll(idleGraphs, nameSets, (modules, named) => {
      const order = orderNames(modules, named);
      expect(order).to.have.members([...named]);
      for (const [index, name] of order.entries()) {
        const above = closure([name], holdersIn(modules));
        expect(order.slice(index + 1).filter((later) => above.has(later))).to.eql([]);
      }
      const valid = [...named].sort((a, b) => b.slice(1) - a.slice(1));
      expect(orderNames(modules, new Set(valid))).to.eql(valid);
    });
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
    const tasks = plan(counted, new Set(names), rules);
    expect(reads).to.be.at.most(12 * modules.length);
    return tasks;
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
      expect(blocked.filter(({ obstacle }) => obstacle.name === 'm9999')).to.have.length(all.length);
    });
  }
});
