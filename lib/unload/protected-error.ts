import { constants } from 'node:os';
import { diskUsersIn, namesOf, uncertainDisksIn } from '../resources/names';
import { DISKS_IN_USE, type Resource } from '../resources/types';
import type { ModuleInfo } from '../kernel/proc-modules';
import type { SelfReference } from '../kernel/self-references';
import { ModuleInUseError } from '../syscall/errors';
import { O_NONBLOCK } from '../syscall/flags';
import type { ModuleUser } from '../usage/users';

/**
 * The kernel was not asked to unload a module, because that would remove a disk that is in use, or something that the
 * `protect` option covers. The error's `code` is always `EAGAIN`. Its `reason` is always `unknown`, so use `instanceof`
 * to recognize this error.
 *
 * The properties below say what was being protected. An unload is also refused if a part of /sys or /proc that the
 * check needs cannot be read, and the properties may then be empty.
 */
export class ModuleProtectedError extends ModuleInUseError {
  static {
    this.prototype.name = 'ModuleProtectedError';
  }

  /**
   * The protected disks that would be removed with the module, or with a dependent module that would be unloaded too.
   * This includes the remote disks that may be reached through one of those modules.
   */
  readonly disks: string[];
  /**
   * Those of `disks` that the check for disks in use refuses as a precaution: they could not be shown to be idle, or
   * they are remote disks that may be reached through the module. Omitted if there are none.
   */
  declare readonly uncertainDisks?: string[];
  /** The processes, mounts, swap and stacked devices that were found on `disks`. Omitted if there are none. */
  declare readonly diskUsers?: (ModuleUser & { disk: string })[];
  /** The network interfaces that are up, and that unloading the module or its dependent modules could delete. */
  readonly interfaces: string[];
  /** Set if the module, or a dependent module, may have interfaces of its own in other network namespaces. */
  declare readonly hiddenInterfaces?: true;

  constructor(
    message: string,
    details: ConstructorParameters<typeof ModuleInUseError>[1] & {
      disks?: string[];
      uncertainDisks?: string[];
      diskUsers?: (ModuleUser & { disk: string })[];
      interfaces?: string[];
      hiddenInterfaces?: true;
    },
  ) {
    super(message, details);
    this.disks = details.disks ?? [];
    this.interfaces = details.interfaces ?? [];
  }
}

/** Builds the error for a module that stays loaded because of the given disks and interfaces. */
export function protectedError(
  message: string,
  { name, holders, refCount }: Pick<ModuleInfo, 'name' | 'holders' | 'refCount'>,
  keepsItselfLoaded: SelfReference | undefined,
  resources: Resource[],
): ModuleProtectedError {
  const uncertainDisks = uncertainDisksIn(resources);
  const diskUsers = diskUsersIn(resources);
  return new ModuleProtectedError(`EAGAIN: ${message}`, {
    ...{ code: 'EAGAIN', errno: -constants.errno.EAGAIN, module: name, flags: O_NONBLOCK, reason: 'unknown' },
    holders,
    refCount,
    ...(keepsItselfLoaded && { keepsItselfLoaded }),
    disks: namesOf(resources, 'disk', ...DISKS_IN_USE),
    ...(uncertainDisks.length > 0 && { uncertainDisks }),
    ...(diskUsers.length > 0 && { diskUsers }),
    interfaces: namesOf(resources, 'interface', 'possible interface'),
    ...(namesOf(resources, 'hidden interface').length > 0 && { hiddenInterfaces: true }),
  });
}
