// Random jobs, and machines for the model kernel to run them on.
import fc from 'fast-check';
import { simulateUnload } from '../../lib/unload/dry-run';
import { Job } from '../../lib/unload/job';
import { graphs, rarely } from './graphs';
import { modelKernel } from './model-kernel';

/** Few enough that names, pins and holders meet often. */
const SIZE = 7;
const name = fc.nat(SIZE - 1).map((i) => `m${i}`);
export const someNames = fc.uniqueArray(name, { minLength: 1, maxLength: 4 });
const flag = fc.boolean();

export const TROUBLE = {
  none: fc.constant({}),
  lasting: rarely(
    {},
    // The taint K marks a live patch, which holds its reference on itself.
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

/** Any module may take a link down or away, as a bond does its members. */
export const link = fc.record({ downWith: name, vanishesWith: name }, { requiredKeys: [] });

const removedWith = fc.uniqueArray(name, { minLength: 1, maxLength: 2 });
export const someInterface = fc
  .tuple(link, removedWith, rarely(false, true, true))
  .map(([link, removedWith, idle]) => ({ kind: 'interface', removedWith, idle, ...link }));
const resources = fc.oneof(
  someInterface,
  fc.record({ kind: fc.constantFrom('disk', 'input', 'child device'), removedWith }),
);

/** Arguments for `modelKernel`. Any field may be given as an arbitrary or as a value. */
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

/** Names and options, likewise. */
export const requests = (fixed = {}) =>
  record({
    names: fc.uniqueArray(name, { minLength: 1, maxLength: 5 }),
    ...{ holders: flag, bestEffort: flag, dependencies: flag, force: flag, ignoreMissing: true },
    wait: fc.constantFrom(0, 0, 1000, 3000),
    ...fixed,
  });

function record(fields) {
  const asArbitrary = (value) => (value instanceof fc.Arbitrary ? value : fc.constant(value));
  return fc.record(Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, asArbitrary(value)])));
}

/** Runs a job on a new kernel. `beforeCall(call, kernel)` sees each call before it takes effect. */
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

/** `start` and all that it leads to. */
export function closure(start, next) {
  const found = new Set(start);
  for (const one of found) for (const other of next(one)) found.add(other);
  return [...found];
}
