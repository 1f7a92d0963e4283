// Promise 6 of docs/api.md, against the model kernel.
import { expect } from 'chai';
import fc from 'fast-check';
import { module, rarely } from '../support/graphs';
import { closure, link, machines, requests, runOn, someInterface, someNames, TROUBLE } from '../support/jobs';
import { modelKernel, PART_OF } from '../support/model-kernel';
import { forAllAsync, mustReach } from '../support/property';

const protect = fc.constantFrom(['disks'], ['interfaces'], ['disks', 'interfaces']);
const someDisk = fc.record({
  kind: fc.constantFrom('disk', 'input'),
  removedWith: someNames.map((all) => all.slice(0, 2)),
});
const laden = (more) =>
  machines({
    resources: fc.array(fc.oneof(someInterface, someDisk), { maxLength: 3 }),
    unseenLinks: fc.array(link, { maxLength: 1 }),
    ...more,
  });

const isKept = (kernel, name, parts) =>
  Boolean(kernel.find(name)) &&
  kernel.resourcesOf(name).some(({ kind, idle }) => !idle && parts.includes(PART_OF[kind]));
const goingFor = (kernel, name, holders) => closure([name], (one) => (holders && kernel.find(one)?.holders) || []);
const protectedOf = (errors) => errors.filter(({ name }) => name === 'ModuleProtectedError');

describe('promise 6: nothing protected goes', () => {
  it('whatever the other options, and no call is made where /sys is hidden', () => {
    const [expectOfCall, expectOfForce] = [mustReach(), mustReach()];
    return forAllAsync(laden(), requests({ protect }), (machine, request) =>
      runOn(machine, request, ({ name, forced }, kernel) => {
        if (!kernel.find(name)) return;
        (forced ? expectOfForce : expectOfCall)(isKept(kernel, name, request.protect), name).to.equal(false);
        expect(machine.hidden).not.to.include('sys');
      }).then(() => undefined),
    );
  });

  it('and no holder goes for its sake, with bestEffort either', () => {
    const expectOfRefused = mustReach();
    const withHolders = requests({ protect, holders: true, dependencies: false, wait: 0 });
    return forAllAsync(laden({ hidden: [] }), withHolders, async (machine, request) => {
      const start = modelKernel(machine);
      const trees = request.names.map((name) => goingFor(start, name, true));
      const free = trees.filter((tree) => !tree.some((name) => isKept(start, name, request.protect)));
      const { unloaded, errors } = await runOn(machine, request);
      expect(free.flat()).to.include.members(unloaded);
      if (free.length < trees.length) expectOfRefused(protectedOf(errors)).to.have.length(trees.length - free.length);
    });
  });

  it('and a job that meets nothing protected runs as it does without the option', () => {
    const expectOfFree = mustReach();
    return forAllAsync(laden({ hidden: [] }), requests({ protect }), async (machine, request) => {
      const start = modelKernel(machine);
      const wanted = request.names.flatMap((name) => goingFor(start, name, request.holders));
      if (wanted.some((name) => isKept(start, name, request.protect))) return;
      const { unloaded } = await runOn(machine, request);
      expectOfFree(unloaded).to.eql((await runOn(machine, { ...request, protect: undefined })).unloaded);
    });
  });

  it('and the dry run has all that goes, even where the job takes links down', () => {
    const expectOfRefused = mustReach();
    const quiet = laden({ trouble: TROUBLE.lasting, hidden: rarely([], ['sys']) });
    return forAllAsync(quiet, requests({ protect }), async (machine, request) => {
      const dry = await runOn(machine, { ...request, dryRun: true });
      const { unloaded, errors } = await runOn(machine, request);
      expect([...dry.unloaded, ...dry.mayUnload]).to.include.members(unloaded);
      const refused = (all) => protectedOf(all).map(({ message }) => message);
      if (request.wait === 0 && refused(errors).length > 0) {
        expectOfRefused(refused(dry.errors)).to.have.members(refused(errors));
      }
    });
  });
});

describe('the looks that protect takes', () => {
  const names = Array.from({ length: 100 }, (_, index) => `m${index}`);
  const modules = names.map((name) => module(name, []));
  const resources = [{ kind: 'disk', removedWith: ['m0'] }];

  it('are one for a whole list, and one for each call', async () => {
    const looks = [];
    await runOn({ modules }, { names, protect: ['disks'] }, (_, kernel) => looks.push(kernel.looks));
    expect(looks).to.eql(names.map((_, index) => index + 2));
  });

  it('are none without the option, or with an empty one', async () => {
    for (const protect of [undefined, []]) {
      const { unloaded, kernel } = await runOn({ modules, resources }, { names, protect });
      expect({ unloaded, looks: kernel.looks }).to.eql({ unloaded: names, looks: 0 });
    }
  });

  it('are one a second in a wait, and take a tenth of it at most if they are slow', async () => {
    const request = { names: ['m0'], protect: ['disks'], wait: 60000 };
    expect((await runOn({ modules, resources }, request)).kernel).to.include({ looks: 61, clock: 60000 });
    expect((await runOn({ modules, resources, lookTakes: 500 }, request)).kernel.looks).to.equal(12);
  });

  it('are not repeated where /sys is hidden, which no wait mends', async () => {
    const { errors, kernel } = await runOn({ modules, hidden: ['sys'] }, { names, protect: ['disks'], wait: Infinity });
    expect(protectedOf(errors)).to.have.length(100);
    expect(kernel).to.include({ looks: 1, clock: 0 });
  });
});

describe("protect's remedy", () => {
  it('names all that it gives up, gives up no more than is in the way, and is enough', () => {
    const expectOfNarrowed = mustReach();
    const one = requests({ names: someNames.map((all) => all.slice(0, 1)), protect, wait: 0 });
    return forAllAsync(laden({ hidden: [] }), one, async (machine, request) => {
      const [refusal] = protectedOf((await runOn(machine, request)).errors);
      if (!refusal) return;
      const start = modelKernel(machine);
      const atStake = goingFor(start, request.names[0], request.holders)
        .flatMap((name) => start.resourcesOf(name))
        .filter(({ kind, idle }) => !idle && request.protect.includes(PART_OF[kind]));
      const named = refusal.message.match(/(?<=\(|, )\d+/g) ?? [];
      expect(named).to.include.members(
        atStake.filter(({ removedWith }) => removedWith.length > 0).map(({ path }) => path.slice(1)),
      );
      expect([...refusal.disks, ...refusal.interfaces]).to.have.members([...new Set(named)]);

      const advised = refusal.message.match(/(?<=\(--protect )\w+/g) ?? [];
      const notInTheWay = request.protect.filter((part) => !atStake.some(({ kind }) => PART_OF[kind] === part));
      (advised.length > 0 ? expectOfNarrowed : expect)(advised).to.eql(notInTheWay);
      expect(protectedOf((await runOn(machine, { ...request, protect: advised })).errors)).to.eql([]);
    });
  });
});
