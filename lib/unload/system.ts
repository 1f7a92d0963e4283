import { readLinks } from '../explain/readers/links';
import { readPins } from '../explain/readers/pins';
import { honoursForce } from '../kernel/config';
import { readRefCount } from '../kernel/sys-module';
import { listModules } from '../modules/list';
import { tryDeleteModule } from '../syscall/delete-module';
import { blanketErrno } from './support';

/** All that a job asks of the machine. It is passed in, which keeps the job's logic apart from I/O. */
export const LINUX = { listModules, readRefCount, readPins, readLinks, honoursForce, blanketErrno, tryDeleteModule };

export type System = typeof LINUX;

/** A count that cannot be read is left for the kernel to check. */
export function isKnownBusy(system: System, module: string): boolean {
  const count = system.readRefCount(module);
  return count !== undefined && count !== 0;
}
