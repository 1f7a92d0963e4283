// Tests guarantee 6 in docs/api.md, that protected modules stay loaded, against the model kernel.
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

describe('guarantee 6: an unload with protect', () => {
  it('makes no system call for a protected module whatever the other options, or for any if /sys is hidden', () => {
    const [expectOfCall, expectOfForce] = [mustReach(), mustReach()];
    return forAllAsync(laden(), requests({ protect }), (machine, request) =>
      runOn(machine, request, ({ name, forced }, kernel) => {
        if (!kernel.find(name)) return;
        (forced ? expectOfForce : expectOfCall)(isKept(kernel, name, request.protect), name).to.equal(false);
        expect(machine.hidden).not.to.include('sys');
      }).then(() => undefined),
    );
  });

  it('unloads no holder of a protected module, even with bestEffort', () => {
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

  it('unloads the same modules as without the option if none of them is protected', () => {
    const expectOfFree = mustReach();
    return forAllAsync(laden({ hidden: [] }), requests({ protect }), async (machine, request) => {
      const start = modelKernel(machine);
      const wanted = request.names.flatMap((name) => goingFor(start, name, request.holders));
      if (wanted.some((name) => isKept(start, name, request.protect))) return;
      const { unloaded } = await runOn(machine, request);
      expectOfFree(unloaded).to.eql((await runOn(machine, { ...request, protect: undefined })).unloaded);
    });
  });

  it('unloads only what its dry run listed, even if the unload brings interfaces down', () => {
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

describe('guarantee 6: an unload that waits', () => {
  it('does not remove an interface that was up until one of its own unloads brought it down', () => {
    const expectOfSpared = mustReach();
    const quiet = laden({ hidden: [], unseenLinks: [], trouble: TROUBLE.any });
    return forAllAsync(quiet, requests({ protect: ['interfaces'], wait: 5000 }), async (machine, request) => {
      const start = modelKernel(machine);
      const { unloaded } = await runOn(machine, request);
      const kept = request.names.filter((name) => isKept(start, name, request.protect));
      for (const name of kept) expectOfSpared(unloaded).not.to.include(name);
    });
  });
});

describe('guarantee 6: a disk that is in use', () => {
  const usedDisk = fc.record({
    kind: fc.constantFrom('used disk', 'possibly used disk'),
    removedWith: someNames.map((all) => all.slice(0, 2)),
  });
  const withUsedDisk = (more) => machines({ resources: fc.tuple(usedDisk), hidden: [], ...more });
  const anyProtect = fc.constantFrom(undefined, [], ['disks'], ['interfaces']);
  const IN_USE = ['disks in use'];

  it('is never removed, and no holder is unloaded for a request that would remove it, whatever the options', () => {
    const expectOfRefused = mustReach();
    const withoutDependencies = requests({ protect: anyProtect, dependencies: false, allowDiskLoss: false });
    return forAllAsync(withUsedDisk(), withoutDependencies, async (machine, request) => {
      const start = modelKernel(machine);
      const trees = request.names.map((name) => goingFor(start, name, request.holders));
      const free = trees.filter((tree) => !tree.some((name) => isKept(start, name, IN_USE)));
      const { unloaded, errors } = await runOn(machine, request);
      expect(free.flat()).to.include.members(unloaded);
      if (free.length < trees.length) expectOfRefused(errors).to.have.length.of.at.least(trees.length - free.length);
    });
  });

  it('makes no difference with allowDiskLoss', () =>
    forAllAsync(withUsedDisk(), requests({ dependencies: false, allowDiskLoss: true }), async (machine, request) => {
      const { unloaded } = await runOn(machine, request);
      expect(unloaded).to.eql((await runOn({ ...machine, resources: [] }, request)).unloaded);
    }));

  it("leaves the kernel's own error as it is, if the kernel refuses before anything is unloaded", () => {
    const expectOfError = mustReach();
    const one = requests({
      names: someNames.map((all) => all.slice(0, 1)),
      force: false,
      bestEffort: false,
      allowDiskLoss: false,
      wait: 0,
    });
    return forAllAsync(withUsedDisk(), one, async (machine, request) => {
      const before = await runOn(machine, { ...request, allowDiskLoss: true });
      if (before.errors.length === 0 || before.unloaded.length > 0) return;
      const asJson = ({ errors }) => errors.map((error) => error.toJSON());
      expectOfError(asJson(await runOn(machine, request))).to.eql(asJson(before));
    });
  });
});

describe('protect scans /sys', () => {
  const names = Array.from({ length: 100 }, (_, index) => `m${index}`);
  const modules = names.map((name) => module(name, []));
  const resources = [{ kind: 'disk', removedWith: ['m0'] }];

  it('once for the whole list, and once more before each system call', async () => {
    const looks = [];
    await runOn({ modules }, { names, protect: ['disks'] }, (_, kernel) => looks.push(kernel.looks));
    expect(looks).to.eql(names.map((_, index) => index + 2));
  });

  it('for idle disks only if the option is set and not empty', async () => {
    for (const protect of [undefined, []]) {
      expect((await runOn({ modules, resources }, { names, protect })).unloaded).to.eql(names);
    }
  });

  it('once a second while waiting, and for at most about a tenth of the time if scans are slow', async () => {
    const request = { names: ['m0'], protect: ['disks'], wait: 60000 };
    expect((await runOn({ modules, resources }, request)).kernel).to.include({ looks: 61, clock: 60000 });
    expect((await runOn({ modules, resources, lookTakes: 500 }, request)).kernel.looks).to.equal(12);
  });

  it('only once if /sys is hidden, because waiting cannot help', async () => {
    const { errors, kernel } = await runOn({ modules, hidden: ['sys'] }, { names, protect: ['disks'], wait: Infinity });
    expect(protectedOf(errors)).to.have.length(100);
    expect(kernel).to.include({ looks: 1, clock: 0 });
  });
});

describe('the advice in a ModuleProtectedError', () => {
  it('lists everything that would be removed, drops only the protection that blocks the unload, and is sufficient', () => {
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
