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
import type { Outcome } from './job-state';
import { errnoFor } from './refusals';
import type { System } from './system';
import { type Snapshot, snapshotOf } from './snapshot';

/** Whether a module has lost its spare references, now that only those of the view are left. */
type ReleaseRule = (module: ModuleInfo, remaining: Snapshot) => boolean;

/** Every answer is spelt out, so that nothing which changes the machine can be inherited from `real`. */
function simulatedSystem(list: ModuleInfo[] | undefined, real: System, isReleased: ReleaseRule): System {
  const remaining = snapshotOf(list ?? [], real.readPins);
  let clock = 0;

  function currentState(name: string): ModuleInfo | undefined {
    const module = remaining.modules.get(name);
    if (!module?.refCount) return module;
    const holders = [...remaining.holdersOf(name)];
    const losesReferences = !selfReferenceOf(module) && isReleased(module, remaining);
    const lost = module.holders.length - holders.length + (losesReferences ? nonHolderReferences(module) : 0);
    return { ...module, holders, refCount: module.refCount - lost };
  }

  return {
    // Where there was no list, the job meets the same error.
    listModules: list
      ? () => [...remaining.modules.keys()].flatMap((name) => currentState(name) ?? [])
      : real.listModules,
    readSysModules: () => [],
    readRefCount: (name) => currentState(name)?.refCount ?? 0,
    readPins: remaining.pinsOf,
    resourceReader: real.resourceReader,
    isSysfsVisible: real.isSysfsVisible,
    honoursForce: real.honoursForce,
    preconditionErrno: () => 0,
    now: () => clock,
    sleep: (ms) => Promise.resolve(void (clock += ms)),
    tryDeleteModule(name, flags) {
      const errno = errnoFor(currentState(name), (flags & O_TRUNC) !== 0 && real.honoursForce() !== false);
      if (errno === 0) remaining.modules.delete(name);
      return Promise.resolve(errno === 0 ? undefined : diagnose(errno, name, flags, currentState(name)));
    },
  };
}

/** Whether the kernel may refuse to unload this module without force, even after all its holders are unloaded. */
export const mayBeRefused = (module: ModuleInfo): boolean => module.permanent || hasNonHolderReferences(module);

/** The outcome of a dry run that was stopped early. It lists no modules, because a partial preview would mislead. */
const stopped = (stoppedBy: Error): Outcome => ({ unloaded: [], missing: [], errors: [], stoppedBy });

export async function simulateUnload(names: string[], options: UnloadOptions, system: System): Promise<Outcome> {
  // Both runs below go by one reading of each piece of evidence.
  const canForce = options.force ? system.honoursForce() : null;
  const [readPins, resourceReader] = [memoized(system.readPins), once(system.resourceReader)];
  const real = { ...system, readPins, resourceReader, honoursForce: () => canForce };
  const list = ignoringErrors(real.listModules);
  const wanted = new Set(options.holders ? postOrder(names, snapshotOf(list ?? [], real.readPins).holdersOf) : names);
  const simulationOptions = { ...options, wait: 0, isolate: false, onProgress: undefined };

  // What was asked for is expected to lose its spare references with its holders, or with those that pin it.
  const releasedWithOwners: ReleaseRule = (module, { modules, holdersOf, pinsOf }) => {
    if (!wanted.has(module.name)) return false;
    if (module.holders.length > 0) return holdersOf(module.name).length === 0;
    const ended = pinsOf(module.name).filter((owners) => owners.some((one) => wanted.has(one) && !modules.has(one)));
    return ended.length >= nonHolderReferences(module);
  };
  const expected = await new Job(names, simulationOptions, simulatedSystem(list, real, releasedWithOwners)).run();
  if (expected.stoppedBy) return stopped(expected.stoppedBy);
  // On a quiet system, no reference goes away unless a module does.
  if (expected.unloaded.length === 0) return expected;

  const certain = new Set(expected.unloaded);
  const withoutUsers = simulatedSystem(list, real, () => true);
  // A wait also sees a link that the job itself has taken down.
  const protect = options.wait ? options.protect?.filter((part) => part !== 'interfaces') : options.protect;
  const possible = await new Job(names, { ...simulationOptions, protect, ignoreMissing: true }, withoutUsers).run();
  if (possible.stoppedBy) return stopped(possible.stoppedBy);
  const uncertain = new Set(list?.filter(mayBeRefused).map(({ name }) => name));
  return {
    ...expected,
    mayUnload: possible.unloaded.filter((name) => !certain.has(name)),
    mayStop: expected.unloaded.filter((name) => uncertain.has(name)),
  };
}
