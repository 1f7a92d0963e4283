// The refusal of the option `protect`, which is ours and not the kernel's.
import { constants } from 'node:os';
import { namesOf } from '../resources/names';
import type { Resource } from '../resources/types';
import type { ModuleInfo } from '../kernel/proc-modules';
import { ModuleInUseError } from '../syscall/errors';
import { O_NONBLOCK } from '../syscall/flags';

/**
 * `EAGAIN`: the option `protect` has kept a module loaded, and no call was made. Its `reason` is `unknown`. If it names
 * nothing and has no `hiddenInterfaces`, a part of /sys or /proc could not be read.
 */
export class ModuleProtectedError extends ModuleInUseError {
  static {
    this.prototype.name = 'ModuleProtectedError';
  }

  /** The disks that would be removed with it or with the rest of the unload, such as `sda`. */
  readonly disks: string[];
  /** The network interfaces that are up, and would or may be deleted with it or with the rest of the unload. */
  readonly interfaces: string[];
  /** Interfaces that cannot be seen from here may go with it. */
  declare readonly hiddenInterfaces?: true;

  constructor(
    message: string,
    details: ConstructorParameters<typeof ModuleInUseError>[1] & {
      disks?: string[];
      interfaces?: string[];
      hiddenInterfaces?: true;
    },
  ) {
    super(message, details);
    this.disks = details.disks ?? [];
    this.interfaces = details.interfaces ?? [];
  }
}

/** The error for a module that this cargo keeps. */
export function protectedError(
  message: string,
  { name, holders, refCount }: Pick<ModuleInfo, 'name' | 'holders' | 'refCount'>,
  resources: Resource[],
): ModuleProtectedError {
  return new ModuleProtectedError(`EAGAIN: ${message}`, {
    ...{ code: 'EAGAIN', errno: -constants.errno.EAGAIN, module: name, flags: O_NONBLOCK, reason: 'unknown' },
    holders,
    refCount,
    disks: namesOf(resources, 'disk'),
    interfaces: namesOf(resources, 'interface', 'possible interface'),
    ...(namesOf(resources, 'hidden interface').length > 0 && { hiddenInterfaces: true }),
  });
}
