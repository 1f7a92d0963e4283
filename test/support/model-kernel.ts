// A simulated kernel that unit tests run unloads against. It shares no logic with the simulation in
// lib/unload/dry-run.ts, so that each can be checked against the other.
import { constants } from 'node:os';
import { diagnose } from '../../lib/syscall/diagnose';
import { O_TRUNC } from '../../lib/syscall/flags';

const { ENOENT, ENOSYS, EAGAIN, EBUSY } = constants.errno;

export const PART_OF = {
  disk: 'disks',
  'used disk': 'disks in use',
  'possibly used disk': 'disks in use',
  interface: 'interfaces',
  'hidden interface': 'interfaces',
  input: 'devices',
  display: 'devices',
  'child device': 'devices',
};

/**
 * Creates a simulated kernel with its own clock. The result's `system` can be passed to a `Job`, and its other members
 * let a test inspect the state.
 *
 * @param modules The loaded modules. References that do not come from holders are released when the clock reaches the
 *   module's `usedUntil`, or never if that is not set. A module that is loading becomes live at the same time.
 * @param pins References between modules, as `{ owner, target, shown }`. `owner` holds a reference to `target` for as
 *   long as it is loaded. `shown` says whether sysfs reveals this.
 * @param resources Disks, network interfaces and devices, as `{ kind, idle, removedWith }`. Unloading any module in
 *   `removedWith` removes the resource. An interface may also go down when the module `downWith` is unloaded, or be
 *   deleted when `vanishesWith` is, although sysfs shows no connection to those modules.
 * @param providers The modules that implement a type of virtual network interface.
 * @param unseenLinks Interfaces that are up, but whose type or namespace is not visible. Each is given as
 *   `{ downWith, vanishesWith }`, and might belong to any module in `providers`.
 * @param hidden Which of `proc` and `sys` cannot be read.
 * @param ignoresForce Whether the kernel ignores O_TRUNC, as it does without CONFIG_MODULE_FORCE_UNLOAD.
 * @param hasConfig Whether the kernel's configuration is readable, so that `ignoresForce` can be known in advance.
 * @param lookTakes How many milliseconds each scan of /sys for resources takes.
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

  /**
   * Returns a function that lists a module's resources. Like the real reader, it caches the result for each module. The
   * first use of each reader counts as one scan of /sys in `kernel.looks`.
   */
  function resourceReader() {
    const known = new Map();
    return (name, parts) => {
      if (known.size === 0) {
        kernel.looks++;
        kernel.clock += lookTakes;
      }
      const isAbsent = !loaded.has(name) && (showsProc || showsSys);
      const all = showsSys ? resourcesOf(name) : [{ kind: 'unreadable', path: '/sys', removedWith: [] }];
      if (!known.has(name)) known.set(name, isAbsent ? [] : all);
      const groups = parts.map((part) => (part === 'unguarded disks' ? 'disks in use' : part));
      return known.get(name).filter(({ kind }) => (PART_OF[kind] ? groups.includes(PART_OF[kind]) : groups.length > 0));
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
    isUnrelatedToDisks: (name) => showsSys && resourcesOf(name).length === 0,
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
    /** True if a module was unloaded by force while another loaded module still had a pin on it. */
    crashed: false,
    canGo: (name) => errnoFor(find(name), false) === 0,
    gone: () => kernel.calls.filter(({ went }) => went).map(({ name }) => name),
    beforeCall: () => undefined,
  };
  return kernel;
}
