// Every operation that an unload performs on the system, gathered in one object so that a dry run can substitute a
// simulation.
import { sleep } from '../base/timers';
import { isUnrelatedToDisks } from '../resources/disk-finder';
import { resourceReader } from '../resources/module-resources';
import { honoursForce } from '../kernel/config';
import { readPins } from '../kernel/pins';
import { isSysfsVisible } from '../kernel/sys-devices';
import { readRefCount, readSysModules } from '../kernel/sys-module';
import { listModules } from '../modules/list';
import { tryDeleteModule } from '../syscall/delete-module';
import { preconditionErrno } from '../syscall/support';

export function linux() {
  return {
    listModules,
    readSysModules,
    readRefCount,
    readPins,
    isSysfsVisible,
    isUnrelatedToDisks,
    honoursForce,
    preconditionErrno,
    tryDeleteModule,
    /** Starts a new scan of the machine's disks and network interfaces. */
    resourceReader,
    /** Returns the time in milliseconds on a monotonic clock. */
    now: () => process.uptime() * 1000,
    /** Sleeps for the given time. If the signal is aborted, this resolves early instead of rejecting. */
    sleep: (ms: number, signal?: AbortSignal) => sleep(Math.ceil(ms), undefined, { signal }).catch(() => undefined),
  };
}

export type System = ReturnType<typeof linux>;
