// All that one job asks of the machine. It is passed in, so that a dry run can answer from a snapshot.
import { setTimeout } from 'node:timers/promises';
import { cargoReader } from '../kernel/cargo';
import { honoursForce } from '../kernel/config';
import { providerTest } from '../kernel/links';
import { readPins } from '../kernel/pins';
import { showsDevices } from '../kernel/sys-devices';
import { readRefCount, readSysModules } from '../kernel/sys-module';
import { listModules } from '../modules/list';
import { tryDeleteModule } from '../syscall/delete-module';
import { blanketErrno } from '../syscall/support';

export function linux() {
  const isProvider = providerTest();
  return {
    listModules,
    readSysModules,
    readRefCount,
    readPins,
    showsDevices,
    honoursForce,
    blanketErrno,
    tryDeleteModule,
    /** The links are read anew for each module, since they count as they are at its turn. */
    readCargo: (module: string) => cargoReader(isProvider)(module),
    /** Milliseconds on a clock that cannot be set. */
    now: () => process.uptime() * 1000,
    /** An abort ends it early. */
    sleep: (ms: number, signal?: AbortSignal) =>
      setTimeout(Math.ceil(ms), undefined, { signal }).catch(() => undefined),
  };
}

export type System = ReturnType<typeof linux>;
