// A kernel on paper for jobs to run against. It shares no logic with a dry run's.
import { constants } from 'node:os';
import { diagnose } from '../../lib/syscall/diagnose';
import { O_TRUNC } from '../../lib/syscall/flags';

const { ENOENT, ENOSYS, EAGAIN, EBUSY } = constants.errno;

export const PART_OF = { disk: 'disks', interface: 'interfaces', 'hidden interface': 'interfaces' };

/**
 * @param modules Their spare references are users', who let go at `usedUntil` on the clock, or never. An init function
 *   returns then too.
 * @param pins As `{ owner, target, shown }`: a reference that lasts as long as its owner, and that sysfs may show.
 * @param cargo As `{ kind, idle, goesWith }`. Each goes with the first of those modules to go. A link may also go down
 *   with the module `downWith`, or vanish with `vanishesWith`, although nothing ties it to them.
 * @param providers The modules that provide a kind of link.
 * @param unseenLinks Links that are up, and whose kind or namespace cannot be seen, as `{ downWith, vanishesWith }`.
 * @param hidden Which of `proc` and `sys` cannot be read.
 * @param ignoresForce As most distributions' kernels do.
 * @param hasConfig Whether that can be known beforehand.
 * @param lookTakes The milliseconds that it takes to read cargo.
 */
export function modelKernel({
  modules,
  pins = [],
  resources = [],
  providers = [],
  unseenLinks = [],
  hidden = [],
  ignoresForce = false,
  hasConfig = true,
  lookTakes = 0,
}) {
  const loaded = new Map(modules.map((one) => [one.name, one]));
  const [showsProc, showsSys] = ['proc', 'sys'].map((part) => !hidden.includes(part));
  const pinsOn = (name) => pins.filter(({ owner, target }) => target === name && owner !== name && loaded.has(owner));
  const names = new Set(loaded.keys());
  const hasGone = (name) => names.has(name) && !loaded.has(name);
  const allResources = [
    ...resources,
    ...unseenLinks.map((one) => ({ ...one, kind: 'hidden interface', removedWith: [] })),
  ];
  const isOn = (name, { kind, removedWith }) =>
    kind === 'hidden interface'
      ? providers.includes(name)
      : removedWith.includes(name) && removedWith.every((one) => loaded.has(one));
  const resourcesOf = (name) =>
    allResources.flatMap(({ downWith, vanishesWith, ...one }, index) =>
      isOn(name, one) && !hasGone(vanishesWith)
        ? { ...one, path: `/${index}`, idle: one.idle || hasGone(downWith) }
        : [],
    );

  function find(name) {
    const one = loaded.get(name);
    if (!one) return undefined;
    const holders = one.holders.filter((holder) => loaded.has(holder));
    const isOver = kernel.clock >= (one.usedUntil ?? Infinity);
    const users = isOver ? 0 : one.refCount - one.holders.length;
    return {
      ...one,
      state: isOver ? 'live' : one.state,
      holders,
      refCount: users + holders.length + pinsOn(name).length,
    };
  }
  const list = () => [...loaded.keys()].map(find);

  function errnoFor(one, force) {
    if (!one) return ENOENT;
    if (one.holders.length > 0) return EAGAIN;
    if (one.state !== 'live') return EBUSY;
    if (force && !ignoresForce) return 0;
    if (one.permanent) return EBUSY;
    return one.refCount > 0 ? EAGAIN : 0;
  }

  let patience = 10_000 + 10 * modules.length;
  function tick() {
    if (patience-- < 0) throw new Error('The job does not end');
  }

  /** Like the real one, it reads each module once. `looks` counts those that were used. */
  function resourceReader() {
    const known = new Map();
    return (name, parts = ['disks', 'interfaces']) => {
      if (known.size === 0) {
        kernel.looks++;
        kernel.clock += lookTakes;
      }
      const isAbsent = !loaded.has(name) && (showsProc || showsSys);
      const all = showsSys ? resourcesOf(name) : [{ kind: 'unreadable', path: '/sys', removedWith: [] }];
      if (!known.has(name)) known.set(name, isAbsent ? [] : all);
      return known.get(name).filter(({ kind }) => !PART_OF[kind] || parts.includes(PART_OF[kind]));
    };
  }

  const system = {
    listModules() {
      tick();
      if (!showsProc) throw diagnose(ENOSYS, '', 0);
      return list();
    },
    readSysModules: () => (showsSys ? list().map((one) => ({ ...one, permanent: false })) : []),
    readRefCount: (name) => find(name)?.refCount ?? (showsProc ? 0 : undefined),
    readPins: (name) => pinsOn(name).flatMap(({ owner, shown }) => (shown && showsSys ? [[owner]] : [])),
    resourceReader,
    isSysfsVisible: () => showsSys,
    honoursForce: () => (hasConfig ? !ignoresForce : null),
    preconditionErrno: () => 0,
    now: () => kernel.clock,
    async sleep(ms) {
      tick();
      kernel.clock += ms;
    },
    async tryDeleteModule(name, flags) {
      tick();
      const forced = (flags & O_TRUNC) !== 0;
      const errno = errnoFor(find(name), forced);
      const call = { name, forced, went: errno === 0, at: kernel.clock };
      kernel.beforeCall(call);
      kernel.calls.push(call);
      if (errno !== 0) return diagnose(errno, name, flags, showsProc ? find(name) : undefined);
      if (pinsOn(name).length > 0) kernel.crashed = true;
      loaded.delete(name);
    },
    ...(!showsProc && !showsSys && { readRefCount: () => undefined }),
  };

  const kernel = {
    ...{ system, find, pinsOn, resourcesOf, clock: 0, looks: 0, calls: [] },
    /** A module was forced out while the owner of a pin on it was loaded. */
    crashed: false,
    canGo: (name) => errnoFor(find(name), false) === 0,
    gone: () => kernel.calls.filter(({ went }) => went).map(({ name }) => name),
    beforeCall: () => undefined,
  };
  return kernel;
}
