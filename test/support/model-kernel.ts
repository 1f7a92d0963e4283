// A kernel on paper for jobs to run against: it has holders, hidden pins, users and interfaces.
import { constants } from 'node:os';
import { diagnose } from '../../lib/syscall/diagnose';
import { O_TRUNC } from '../../lib/syscall/flags';

/**
 * @param modules Their spare references are users', and stay.
 * @param pins As `{ owner, target, shown }`: a reference that lasts as long as its owner, and that sysfs may show.
 * @param links Interfaces, each of which goes with the first of its carriers to go.
 */
export function modelKernel(modules, pins, links) {
  const gone = [];
  const isLoaded = (name) => modules.some((one) => one.name === name) && !gone.includes(name);
  const pinsOn = (name) => pins.filter(({ owner, target }) => target === name && owner !== name && isLoaded(owner));

  function look(one) {
    const holders = one.holders.filter(isLoaded);
    const users = one.refCount - one.holders.length;
    return { ...one, holders, refCount: users + holders.length + pinsOn(one.name).length };
  }
  const listModules = () => modules.filter(({ name }) => isLoaded(name)).map(look);
  const find = (name) => listModules().find((one) => one.name === name);

  function errnoFor(one, force) {
    const { ENOENT, EAGAIN, EBUSY } = constants.errno;
    if (!one) return ENOENT;
    if (one.holders.length > 0) return EAGAIN;
    if (force) return 0;
    if (one.permanent) return EBUSY;
    return one.refCount > 0 ? EAGAIN : 0;
  }

  const evidenceOn = (name) => pinsOn(name).flatMap(({ owner, shown }) => (shown ? [[owner]] : []));
  const system = {
    listModules,
    readRefCount: (name) => find(name)?.refCount ?? 0,
    readPins: (list) => new Map(list.map(({ name }) => [name, evidenceOn(name)])),
    readLinks: () => links.filter(({ carriers }) => carriers.every(isLoaded)),
    honoursForce: () => true,
    blanketErrno: () => 0,
    async tryDeleteModule(name, flags) {
      const errno = errnoFor(find(name), flags & O_TRUNC);
      if (errno !== 0) return diagnose(errno, name, flags, find(name));
      gone.push(name);
    },
  };
  return { system, gone };
}
