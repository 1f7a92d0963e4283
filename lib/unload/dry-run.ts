// Implements the `dryRun` option. A dry run executes the same code as a real unload, but against a simulated kernel
// that is built from a snapshot of /proc/modules.
import { ignoringErrors } from '../base/files';
import { postOrder } from '../base/graph';
import { memoized, once } from '../base/memo';
import { hasNonHolderReferences, type ModuleInfo, nonHolderReferences } from '../kernel/proc-modules';
import { selfReferenceOf } from '../kernel/self-references';
import type { ResourceReader } from '../resources/module-resources';
import { diagnose } from '../syscall/diagnose';
import { O_TRUNC } from '../syscall/flags';
import { Job } from './job';
import type { UnloadOptions } from './options';
import type { Outcome } from './job-state';
import { errnoFor } from './refusals';
import type { System } from './system';
import { type Snapshot, snapshotOf } from './snapshot';

/**
 * A dry run calls this function to guess whether `module` has become unused at some point in the simulation.
 * `remaining` lists the modules that are still loaded at that point.
 */
type ReleaseRule = (module: ModuleInfo, remaining: Snapshot) => boolean;

/**
 * Creates a `System` that simulates unloading, starting from the given list of modules. Its methods are listed one by
 * one instead of being copied from `real`, so that a dry run can never inherit a method that changes the machine.
 */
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
    // `list` is undefined if /proc/modules could not be read. In that case, call the real `listModules`, which throws
    // the same error as it would in a real run.
    listModules: list
      ? () => [...remaining.modules.keys()].flatMap((name) => currentState(name) ?? [])
      : real.listModules,
    readSysModules: () => [],
    readRefCount: (name) => currentState(name)?.refCount ?? 0,
    readPins: remaining.pinsOf,
    resourceReader: real.resourceReader,
    isSysfsVisible: real.isSysfsVisible,
    isUnrelatedToDisks: real.isUnrelatedToDisks,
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

/**
 * Leaves out the disks that are protected only as a precaution, because a real run may end that doubt. It may unload a
 * disk's unseen user, such as g_mass_storage, or the transport of one path of a remote disk.
 */
function withoutUncertainDisks(resourcesOf: ResourceReader): ResourceReader {
  return (module, groups) =>
    resourcesOf(module, groups).filter(({ kind, mayBeCarried }) => kind !== 'possibly used disk' && !mayBeCarried);
}

/**
 * Returns true if the kernel may refuse to unload this module even after all modules that depend on it are unloaded.
 */
export const mayBeRefused = (module: ModuleInfo): boolean => module.permanent || hasNonHolderReferences(module);

/**
 * Builds the outcome of a dry run that was aborted. It lists no modules, because a partial preview would be misleading.
 */
const stopped = (stoppedBy: Error): Outcome => ({ unloaded: [], missing: [], errors: [], stoppedBy });

/**
 * Predicts the outcome of an unload by simulating it twice:
 * 1. The first simulation is our best guess at what will happen. Its result becomes `unloaded`.
 * 2. The second assumes that every process and mount stops using its module. Any additional modules that it unloads
 *    become `mayUnload`.
 */
export async function simulateUnload(names: string[], options: UnloadOptions, system: System): Promise<Outcome> {
  // Two simulations are run below. Cache what is read from the system, so that they see the same state.
  const canForce = options.force ? system.honoursForce() : null;
  const [readPins, resourceReader] = [memoized(system.readPins), once(system.resourceReader)];
  const real = { ...system, readPins, resourceReader, honoursForce: () => canForce };
  const list = ignoringErrors(real.listModules);
  const wanted = new Set(options.holders ? postOrder(names, snapshotOf(list ?? [], real.readPins).holdersOf) : names);
  const simulationOptions = { ...options, wait: 0, isolate: false, onProgress: undefined };

  // The kernel does not say who holds a module's references, so the simulation has to guess when they are released.
  const releasedWithOwners: ReleaseRule = (module, { modules, holdersOf, pinsOf }) => {
    if (!wanted.has(module.name)) return false;
    // Assume that a module becomes unused once all of the modules that depend on it are unloaded.
    if (module.holders.length > 0) return holdersOf(module.name).length === 0;
    // No module depends on this one, but other drivers can still hold references to it. For example, a sound
    // controller's driver references its codec's driver (see kernel/pins.ts). Assume that each such driver held one
    // reference, and released it when the simulation unloaded that driver.
    const released = pinsOf(module.name).filter((owners) => owners.some((one) => wanted.has(one) && !modules.has(one)));
    return released.length >= nonHolderReferences(module);
  };
  const expected = await new Job(names, simulationOptions, simulatedSystem(list, real, releasedWithOwners)).run();
  if (expected.stoppedBy) return stopped(expected.stoppedBy);
  // Skip the second simulation if the first one predicts that nothing is unloaded.
  if (expected.unloaded.length === 0) return expected;

  const predicted = new Set(expected.unloaded);
  const withoutUsers = {
    ...simulatedSystem(list, real, () => true),
    resourceReader: () => withoutUncertainDisks(resourceReader()),
  };
  // This simulation must find every module that a real run could unload. With the `wait` option, an interface might go
  // down or a disk might be released during the wait. So protect neither interfaces nor disks that are merely in use.
  const afterWaiting = { protect: options.protect?.filter((part) => part !== 'interfaces'), allowDiskLoss: true };
  const hopeful = { ...simulationOptions, ...(options.wait ? afterWaiting : {}), ignoreMissing: true };
  const possible = await new Job(names, hopeful, withoutUsers).run();
  if (possible.stoppedBy) return stopped(possible.stoppedBy);
  const uncertain = new Set(list?.filter(mayBeRefused).map(({ name }) => name));
  return {
    ...expected,
    mayUnload: possible.unloaded.filter((name) => !predicted.has(name)),
    mayStop: expected.unloaded.filter((name) => uncertain.has(name)),
  };
}
