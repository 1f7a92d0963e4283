// All that one job asks of the machine. It is passed in, so that a dry run can answer from a snapshot.
import { setTimeout } from 'node:timers/promises';
import { aliasesOnce, resourceReader } from '../resources/reader';
import { honoursForce } from '../kernel/config';
import { readPins } from '../kernel/pins';
import { isSysfsVisible } from '../kernel/sys-devices';
import { readRefCount, readSysModules } from '../kernel/sys-module';
import { listModules } from '../modules/list';
import { tryDeleteModule } from '../syscall/delete-module';
import { preconditionErrno } from '../syscall/support';

export function linux() {
  const modulesAlias = aliasesOnce();
  return {
    listModules,
    readSysModules,
    readRefCount,
    readPins,
    isSysfsVisible,
    honoursForce,
    preconditionErrno,
    tryDeleteModule,
    /** Each reader is one look at the disks and links. */
    resourceReader: () => resourceReader(modulesAlias),
    /** Milliseconds on a clock that cannot be set. */
    now: () => process.uptime() * 1000,
    /** An abort ends it early. */
    sleep: (ms: number, signal?: AbortSignal) =>
      setTimeout(Math.ceil(ms), undefined, { signal }).catch(() => undefined),
  };
}

export type System = ReturnType<typeof linux>;
