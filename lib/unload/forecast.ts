// A dry run is the same job, on a kernel that exists only on paper.
import { ignoringErrors } from '../base/files';
import { postOrder } from '../base/graph';
import { memoized, once } from '../base/memo';
import { hasNonHolderReferences, type ModuleInfo, nonHolderReferences } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import { diagnose } from '../syscall/diagnose';
import { O_TRUNC } from '../syscall/flags';
import { Job } from './job';
import type { UnloadOptions } from './options';
import type { Outcome } from './ledger';
import { errnoFor } from './refusals';
import type { System } from './system';
import { type View, viewOf } from './view';

/** Whether a module has lost its spare references, now that only those of the view are left. */
type Released = (module: ModuleInfo, left: View) => boolean;

/** Every answer is spelt out, so that nothing which changes the machine can be inherited from `real`. */
function onPaper(list: ModuleInfo[] | undefined, real: System, isReleased: Released): System {
  const left = viewOf(list ?? [], real.readPins);
  let clock = 0;

  function look(name: string): ModuleInfo | undefined {
    const module = left.modules.get(name);
    if (!module?.refCount) return module;
    const holders = [...left.holdersOf(name)];
    const losesReferences = !selfReferenceOf(module) && isReleased(module, left);
    const lost = module.holders.length - holders.length + (losesReferences ? nonHolderReferences(module) : 0);
    return { ...module, holders, refCount: module.refCount - lost };
  }

  return {
    // Where there was no list, the job meets the same error.
    listModules: list ? () => [...left.modules.keys()].flatMap((name) => look(name) ?? []) : real.listModules,
    readSysModules: () => [],
    readRefCount: (name) => look(name)?.refCount ?? 0,
    readPins: left.pinsOf,
    resourceReader: real.resourceReader,
    isSysfsVisible: real.isSysfsVisible,
    honoursForce: real.honoursForce,
    preconditionErrno: () => 0,
    now: () => clock,
    sleep: (ms) => Promise.resolve(void (clock += ms)),
    tryDeleteModule(name, flags) {
      const errno = errnoFor(look(name), (flags & O_TRUNC) !== 0 && real.honoursForce() !== false);
      if (errno === 0) left.modules.delete(name);
      return Promise.resolve(errno === 0 ? undefined : diagnose(errno, name, flags, look(name)));
    },
  };
}

/** Whether the kernel may refuse to unload this module without force, even after all its holders are unloaded. */
export const mayBeRefused = (module: ModuleInfo): boolean => module.permanent || hasNonHolderReferences(module);

/** The outcome of a dry run that was stopped early. It lists no modules, because a partial preview would mislead. */
const stopped = (stoppedBy: Error): Outcome => ({ unloaded: [], missing: [], errors: [], stoppedBy });

export async function forecast(names: string[], options: UnloadOptions, system: System): Promise<Outcome> {
  // Both runs below go by one reading of each piece of evidence.
  const canForce = options.force ? system.honoursForce() : null;
  const [readPins, resourceReader] = [memoized(system.readPins), once(system.resourceReader)];
  const real = { ...system, readPins, resourceReader, honoursForce: () => canForce };
  const list = ignoringErrors(real.listModules);
  const wanted = new Set(options.holders ? postOrder(names, viewOf(list ?? [], real.readPins).holdersOf) : names);
  const quiet = { ...options, wait: 0, isolate: false, onProgress: undefined };

  // What was asked for is expected to lose its spare references with its holders, or with those that pin it.
  const withTheirOwners: Released = (module, { modules, holdersOf, pinsOf }) => {
    if (!wanted.has(module.name)) return false;
    if (module.holders.length > 0) return holdersOf(module.name).length === 0;
    const ended = pinsOf(module.name).filter((owners) => owners.some((one) => wanted.has(one) && !modules.has(one)));
    return ended.length >= nonHolderReferences(module);
  };
  const expected = await new Job(names, quiet, onPaper(list, real, withTheirOwners)).run();
  if (expected.stoppedBy) return stopped(expected.stoppedBy);
  // On a quiet system, no reference goes away unless a module does.
  if (expected.unloaded.length === 0) return expected;

  const certain = new Set(expected.unloaded);
  const withoutUsers = onPaper(list, real, () => true);
  // A wait also sees a link that the job itself has taken down.
  const protect = options.wait ? options.protect?.filter((part) => part !== 'interfaces') : options.protect;
  const possible = await new Job(names, { ...quiet, protect, ignoreMissing: true }, withoutUsers).run();
  if (possible.stoppedBy) return stopped(possible.stoppedBy);
  const doubtful = new Set(list?.filter(mayBeRefused).map(({ name }) => name));
  return {
    ...expected,
    mayUnload: possible.unloaded.filter((name) => !certain.has(name)),
    mayStop: expected.unloaded.filter((name) => doubtful.has(name)),
  };
}
