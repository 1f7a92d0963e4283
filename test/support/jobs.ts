// fast-check arbitraries for property tests of unloading. A "machine" is the argument of `modelKernel`, and a "request"
// is a list of module names together with the options of an unload.
import fc from 'fast-check';
import { simulateUnload } from '../../lib/unload/dry-run';
import { Job } from '../../lib/unload/job';
import { graphs, rarely } from './graphs';
import { modelKernel } from './model-kernel';

/** The maximum number of modules. It is small so that requests, pins and holders often involve the same modules. */
const SIZE = 7;
const name = fc.nat(SIZE - 1).map((i) => `m${i}`);
export const someNames = fc.uniqueArray(name, { minLength: 1, maxLength: 4 });
const flag = fc.boolean();

export const TROUBLE = {
  none: fc.constant({}),
  lasting: rarely(
    {},
    // The taint K marks a live patch, which holds a reference to itself.
    ...[{ spare: 1 }, { spare: 1 }, { spare: 1, taints: 'K' }, { permanent: true }, { permanent: true, spare: 1 }],
    ...[{ state: 'loading' }, { state: 'unloading' }],
  ),
};
const passing = fc.constantFrom(300, 1700, 4000);
TROUBLE.any = fc.oneof(
  { weight: 9, arbitrary: TROUBLE.lasting },
  { weight: 3, arbitrary: fc.record({ spare: rarely(1, 2), usedUntil: passing, permanent: rarely(false, true) }) },
  fc.record({ state: fc.constant('loading'), usedUntil: passing }),
);

/**
 * Generates the side effects on a network interface. Unloading any module may bring the interface down (`downWith`), as
 * unloading bonding does to a bond's members, or delete it (`vanishesWith`).
 */
export const link = fc.record({ downWith: name, vanishesWith: name }, { requiredKeys: [] });

const removedWith = fc.uniqueArray(name, { minLength: 1, maxLength: 2 });
export const someInterface = fc
  .tuple(link, removedWith, rarely(false, true, true))
  .map(([link, removedWith, idle]) => ({ kind: 'interface', removedWith, idle, ...link }));
const resources = fc.oneof(
  someInterface,
  fc.record({ kind: fc.constantFrom('disk', 'input', 'display', 'child device'), removedWith }),
);

/** Returns an arbitrary for the argument of `modelKernel`. Any field can be overridden with an arbitrary or a value. */
export const machines = ({ trouble = TROUBLE.any, ...fixed } = {}) =>
  record({
    modules: graphs(trouble, SIZE),
    pins: fc.array(fc.record({ owner: name, target: name, shown: flag }), { maxLength: 3 }),
    resources: fc.array(resources, { maxLength: 2 }),
    providers: fc.uniqueArray(name, { maxLength: 2 }),
    unseenLinks: fc.array(link, { maxLength: 1 }),
    hidden: rarely([], ['proc'], ['sys'], ['proc', 'sys']),
    ignoresForce: rarely(false, true),
    hasConfig: rarely(true, false),
    ...fixed,
  });

/**
 * Returns an arbitrary for module names and unload options. Any field can be overridden with an arbitrary or a value.
 */
export const requests = (fixed = {}) =>
  record({
    names: fc.uniqueArray(name, { minLength: 1, maxLength: 5 }),
    ...{ holders: flag, bestEffort: flag, dependencies: flag, force: flag, ignoreMissing: true },
    wait: fc.constantFrom(0, 0, 1000, 3000),
    allowDiskLoss: flag,
    ...fixed,
  });

function record(fields) {
  const asArbitrary = (value) => (value instanceof fc.Arbitrary ? value : fc.constant(value));
  return fc.record(Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, asArbitrary(value)])));
}

/**
 * Runs an unload or a dry run on a new model kernel, and returns the outcome together with that kernel.
 * `beforeCall(call, kernel)` is called before each delete_module call takes effect.
 */
export async function runOn(machine, { names, ...options }, beforeCall) {
  const kernel = modelKernel(machine);
  if (beforeCall) kernel.beforeCall = (call) => beforeCall(call, kernel);
  const running = options.dryRun
    ? simulateUnload(names, options, kernel.system)
    : new Job(names, options, kernel.system).run();
  const { stoppedBy, mayUnload = [], mayStop = [], ...outcome } = await running;
  if (stoppedBy) throw stoppedBy;
  return { ...outcome, mayUnload, mayStop, kernel };
}

/** Returns the items in `start` and everything that can be reached from them by applying `next` repeatedly. */
export function closure(start, next) {
  const found = new Set(start);
  for (const one of found) for (const other of next(one)) found.add(other);
  return [...found];
}
