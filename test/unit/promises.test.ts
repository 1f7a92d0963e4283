// Property tests of guarantees 1 to 5 in docs/api.md and of the `dependencies` option, run against the model kernel.
import { expect } from 'chai';
import fc from 'fast-check';
import { module, rarely } from '../support/graphs';
import { closure, link, machines, requests, runOn, someInterface, someNames, TROUBLE } from '../support/jobs';
import { modelKernel } from '../support/model-kernel';
import { forAllAsync, mustReach } from '../support/property';

const above = (kernel, names) => closure(names, (name) => kernel.find(name)?.holders ?? []);
const forcedOut = ({ calls }) => calls.filter(({ forced, went }) => forced && went).map(({ name }) => name);

const isFreed = ({ holders }, unloaded) => holders.length > 0 && holders.every((holder) => unloaded.includes(holder));

/** Returns the dependencies that stayed loaded although all of their holders were unloaded and they are now idle. */
const leftIdle = ({ modules }, { names }, unloaded, { canGo, resourcesOf }) =>
  modules
    .filter((one) => !names.includes(one.name) && isFreed(one, unloaded))
    .map(({ name }) => name)
    .filter((name) => canGo(name) && resourcesOf(name).every(({ idle }) => idle));

describe('guarantee 1: force', () => {
  it('is used only on requested modules, when wait allows it, and when nothing else can be unloaded', () => {
    const [expectOfForce, expectOfEarlyForce] = [mustReach(), mustReach()];
    return forAllAsync(machines(), requests({ force: true }), async (machine, request) => {
      const { names, holders, bestEffort, wait } = request;
      await runOn(machine, request, ({ name, forced, at }, kernel) => {
        if (!forced) return;
        expectOfForce(names).to.include(name);
        if (at < wait) expectOfEarlyForce(kernel.find(name)).to.include({ permanent: true, refCount: 0 });
        expect((holders && bestEffort ? above(kernel, names) : names).filter(kernel.canGo)).to.eql([]);
      });
    });
  });

  it('is not used if the unload can succeed without it', () => {
    const expectAfterSuccess = mustReach();
    return forAllAsync(machines(), requests({ force: false }), async (machine, request) => {
      if ((await runOn(machine, request)).errors.length > 0) return;
      const { errors, kernel } = await runOn(machine, { ...request, force: true });
      expectAfterSuccess({ errors, crashed: kernel.crashed }).to.eql({ errors: [], crashed: false });
      expect(kernel.calls.filter(({ forced }) => forced)).to.eql([]);
    });
  });
});

describe('guarantee 2: a holder', () => {
  it('is unloaded only if, at that moment, nothing visibly blocks the requested module that it depends on', () => {
    const expectOfHolder = mustReach();
    const careful = requests({ holders: true, bestEffort: false, dependencies: false });
    return forAllAsync(machines(), careful, async (machine, request) => {
      const { names, force, wait } = request;
      const expectsForce = force && !(machine.ignoresForce && machine.hasConfig);
      await runOn(machine, request, ({ name: going, went, at }, kernel) => {
        if (!went || names.includes(going)) return;
        const canFinish = (set) =>
          set.map(kernel.find).every(({ name, state, permanent, holders, refCount, taints }) => {
            const explained = kernel.pinsOn(name).filter(({ owner, shown }) => shown && set.includes(owner));
            const isInUse = taints === 'K' || (holders.length === 0 && refCount > explained.length);
            const mayForce = expectsForce && names.includes(name) && (at >= wait || !isInUse);
            return state === 'live' && (mayForce || !(permanent || isInUse));
          });
        const sets = names.map((name) => above(kernel, [name])).filter((set) => set.includes(going));
        expectOfHolder(sets.some(canFinish), going).to.equal(true);
      });
    });
  });
});

describe('guarantee 3: a busy module', () => {
  it('delays the other requested modules by at most a second', () => {
    const expectOfDelay = mustReach();
    return forAllAsync(machines(), requests({ wait: 6000 }), async (machine, request) => {
      if (machine.hidden.includes('proc')) request = { ...request, holders: false, dependencies: false };
      if (machine.hidden.includes('sys')) request = { ...request, allowDiskLoss: true };
      const freeSince = new Map();
      const noteFree = (kernel) => {
        const { clock } = kernel;
        for (const at of [0, 300, 1700, 4000].filter((at) => at >= (kernel.calls.at(-1)?.at ?? 0) && at <= clock)) {
          kernel.clock = at;
          for (const name of request.names) if (!freeSince.has(name) && kernel.canGo(name)) freeSince.set(name, at);
        }
        kernel.clock = clock;
      };
      const { kernel } = await runOn(machine, request, (_, kernel) => noteFree(kernel));
      expect(request.names.filter(kernel.canGo)).to.eql([]);
      for (const { name, went, at } of kernel.calls) {
        if (went && at > freeSince.get(name)) expectOfDelay(at - freeSince.get(name), name).to.be.at.most(1000);
      }
    });
  });

  it("does not change the caller's order among the modules that can be unloaded", () => {
    const expectOfSeveral = mustReach();
    return forAllAsync(machines({ hidden: [] }), requests(), async (machine, request) => {
      const isTied = (name) =>
        machine.pins.some(({ owner, target }) => [owner, target].includes(name)) ||
        machine.modules.some(
          (one) => one.holders.includes(name) || (one.name === name && (one.refCount > 0 || one.state !== 'live')),
        );
      const { unloaded, kernel } = await runOn(machine, request);
      const isFree = (name) => unloaded.includes(name) && !isTied(name) && !forcedOut(kernel).includes(name);
      const free = unloaded.filter(isFree);
      (free.length > 1 ? expectOfSeveral : expect)(free).to.eql(request.names.filter(isFree));
    });
  });
});

describe('guarantee 4: a hidden /proc or /sys', () => {
  const hidings = fc.constantFrom(['proc'], ['sys'], ['proc', 'sys']);

  it('lets nothing be unloaded, and nothing be waited for, if /sys is hidden and allowDiskLoss is not set', () => {
    const expectOfProtected = mustReach();
    const withoutSys = machines({ hidden: fc.constantFrom(['sys'], ['proc', 'sys']) });
    return forAllAsync(withoutSys, requests({ allowDiskLoss: false }), async (machine, request) => {
      const { unloaded, errors, kernel } = await runOn(machine, request);
      expect({ unloaded, clock: kernel.clock }).to.eql({ unloaded: [], clock: 0 });
      for (const { name } of errors.filter(({ module }) => kernel.canGo(module))) {
        expectOfProtected(name).to.equal('ModuleProtectedError');
      }
    });
  });

  it('never causes more modules to be forced', () => {
    const expectOfForced = mustReach();
    return forAllAsync(
      machines({ hidden: [] }),
      hidings,
      requests({ force: true }),
      async (machine, hidden, request) => {
        const seeing = await runOn(machine, request);
        const { kernel } = await runOn({ ...machine, hidden }, request);
        for (const name of forcedOut(kernel)) expectOfForced(forcedOut(seeing.kernel)).to.include(name);
      },
    );
  });

  it('is given as the reason for not forcing only where force could have helped', async () => {
    const modules = [
      module('held', ['top']),
      module('top', []),
      module('used', [], { spare: 1 }),
      module('loading', [], { state: 'loading' }),
      module('unloading', [], { state: 'unloading' }),
    ];
    const names = ['held', 'used', 'loading', 'unloading'];
    const { errors } = await runOn({ modules, hidden: ['sys'] }, { names, force: true, allowDiskLoss: true });
    expect(errors).to.have.length(4);
    const excused = errors.filter(({ message }) => message.includes('Force was not used'));
    expect(excused.map(({ module }) => module)).to.eql(['used']);
  });

  it('never causes more dependencies to be unloaded', () =>
    forAllAsync(
      machines({ hidden: [] }),
      hidings,
      requests({ dependencies: true }),
      async (machine, hidden, request) => {
        const seeing = await runOn(machine, request);
        const { unloaded } = await runOn({ ...machine, hidden }, request);
        const asked = closure(request.names, (name) => machine.modules.find((one) => one.name === name)?.holders ?? []);
        expect([...asked, ...seeing.unloaded]).to.include.members(unloaded);
      },
    ));
});

describe('guarantee 5: a real run', () => {
  it('unloads only what its dry run listed, and everything that the dry run expected unless it reports an error', () => {
    const expectAfterSuccess = mustReach();
    return forAllAsync(
      machines({ trouble: TROUBLE.lasting, hidden: rarely([], ['sys']) }),
      requests(),
      async (machine, request) => {
        const dry = await runOn(machine, { ...request, dryRun: true });
        expect(dry.kernel.calls).to.eql([]);
        const { unloaded, errors } = await runOn(machine, request);
        expect([...dry.unloaded, ...dry.mayUnload]).to.include.members(unloaded);
        if (errors.length === 0) expectAfterSuccess(unloaded).to.include.members(dry.unloaded);
      },
    );
  });

  it('fails after a successful dry run only if that returned mayStop, which is a subset of unloaded', () => {
    const [expectAfterFailure, expectOfSure] = [mustReach(), mustReach()];
    const quiet = machines({ trouble: TROUBLE.lasting, hidden: [], hasConfig: true });
    return forAllAsync(quiet, requests(), async (machine, request) => {
      const dry = await runOn(machine, { ...request, dryRun: true });
      expect(dry.unloaded).to.include.members(dry.mayStop);
      if (dry.errors.length > 0) return;
      const { errors } = await runOn(machine, request);
      if (dry.mayStop.length === 0) expectOfSure(errors).to.eql([]);
      else if (errors.length > 0)
        expectAfterFailure(dry.mayStop).to.include.members(
          errors.filter(({ reason }) => reason === 'references').map(({ module }) => module),
        );
    });
  });

  it('forces only modules that its dry run listed in mayStop or mayUnload', () => {
    const expectOfForced = mustReach();
    const quiet = machines({ trouble: TROUBLE.lasting, hidden: [] });
    return forAllAsync(quiet, requests({ force: true }), async (machine, request) => {
      const { mayStop, mayUnload } = await runOn(machine, { ...request, dryRun: true });
      const { kernel } = await runOn(machine, request);
      for (const name of forcedOut(kernel)) expectOfForced([...mayStop, ...mayUnload]).to.include(name);
    });
  });

  it('agrees with its dry run in keeping a dependency whose interface is deleted with the holder that pins it', async () => {
    const machine = {
      modules: [module('dep', ['top']), module('top', [])],
      pins: [{ owner: 'top', target: 'dep' }],
      providers: ['dep'],
      unseenLinks: [{ vanishesWith: 'top' }],
    };
    for (const dryRun of [true, false]) {
      const outcome = await runOn(machine, { names: ['top'], dependencies: true, dryRun });
      expect(outcome).to.deep.include({ unloaded: ['top'], mayUnload: [] });
    }
  });

  it('unloads only what its dry run listed, even if unloading any module can bring down or delete interfaces', () => {
    const expectOfSpared = mustReach();
    const links = {
      resources: fc.array(someInterface, { maxLength: 4 }),
      unseenLinks: fc.array(link, { maxLength: 1 }),
    };
    return forAllAsync(
      machines({ trouble: TROUBLE.lasting, hidden: [], providers: someNames, ...links }),
      requests({ dependencies: true, names: fc.shuffledSubarray(['m2', 'm3', 'm4', 'm5', 'm6'], { minLength: 3 }) }),
      async (machine, request) => {
        const dry = await runOn(machine, { ...request, dryRun: true });
        const { unloaded, errors, kernel } = await runOn(machine, request);
        expect([...dry.unloaded, ...dry.mayUnload]).to.include.members(unloaded);
        if (errors.length > 0) return;
        for (const name of leftIdle(machine, request, unloaded, kernel)) {
          expectOfSpared(dry.unloaded).not.to.include(name);
        }
      },
    );
  });

  it('does exactly what its dry run predicted on an idle machine, in the same order', () =>
    forAllAsync(machines({ trouble: TROUBLE.none, pins: [], hidden: [] }), requests(), async (machine, request) => {
      const causes = (errors) => errors.map(({ module, reason }) => `${module} ${reason}`);
      const essence = ({ unloaded, missing, mayUnload, errors }) => [unloaded, missing, mayUnload, causes(errors)];
      const dry = await runOn(machine, { ...request, dryRun: true });
      expect(essence(await runOn(machine, request))).to.eql(essence(dry));
    }));

  it('finishes in time, reports each requested module once, and has no error for a module that was unloaded', () =>
    forAllAsync(machines(), requests(), async (machine, request) => {
      const { unloaded, missing, errors, kernel } = await runOn(machine, request);
      expect(unloaded).to.eql(kernel.gone());
      expect(kernel.clock).to.be.at.most(request.wait + 1000);
      const settled = [...unloaded, ...missing].filter((name) => request.names.includes(name));
      expect(settled.length + errors.length).to.equal(request.names.length);
      expect(errors.filter(({ module }) => unloaded.includes(module))).to.eql([]);
    }));
});

describe('a dependency', () => {
  const sweeps = requests({ dependencies: true, holders: false });

  it('stays loaded while it has a resource in use, or may have network interfaces that are not visible', () => {
    const expectOfDependency = mustReach();
    return forAllAsync(machines(), sweeps, async (machine, request) => {
      await runOn(machine, request, ({ name }, kernel) => {
        if (request.names.includes(name)) return;
        expectOfDependency(machine.hidden).to.eql([]);
        expect(kernel.resourcesOf(name).filter(({ idle }) => !idle)).to.eql([]);
      });
    });
  });

  it('is unloaded only after all of its holders, and always if it is unused and was idle from the start', () => {
    const expectOfGone = mustReach();
    return forAllAsync(machines({ hidden: [], trouble: TROUBLE.lasting }), sweeps, async (machine, request) => {
      const { unloaded, kernel } = await runOn(machine, request);
      for (const one of machine.modules.filter(
        ({ name }) => unloaded.includes(name) && !request.names.includes(name),
      )) {
        expectOfGone(isFreed(one, unloaded), one.name).to.equal(true);
      }
      const stillCounts = ({ idle, removedWith }) => !idle && !removedWith.some((name) => unloaded.includes(name));
      const servedAtStart = (name) => modelKernel(machine).resourcesOf(name).some(stillCounts);
      expect(leftIdle(machine, request, unloaded, kernel).filter((name) => !servedAtStart(name))).to.eql([]);
    });
  });
});
