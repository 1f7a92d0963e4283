// The refusal of the option `protect`, which is ours and not the kernel's.
import { constants } from 'node:os';
import { briefly, printable } from '../base/text';
import { namesOf } from '../cargo/names';
import type { Cargo } from '../cargo/types';
import type { ModuleInfo } from '../kernel/proc-modules';
import { ModuleInUseError } from '../syscall/errors';
import { O_NONBLOCK } from '../syscall/flags';
import { openingFor } from '../syscall/messages';

/**
 * `EAGAIN`: the option `protect` has kept a module loaded, and no call was made. Its `reason` is `unknown`. If it names
 * nothing and has no `hiddenInterfaces`, a part of /sys or /proc could not be read.
 */
export class ModuleProtectedError extends ModuleInUseError {
  static {
    this.prototype.name = 'ModuleProtectedError';
  }

  /** The disks that would go with it, such as `sda`. */
  readonly disks: string[];
  /** The network interfaces that are up, and would or may go with it. */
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

const MOST_NAMED = 20;

const WORDS: { kind: Cargo['kind']; cause: (names: string) => string; remedy: string }[] = [
  { kind: 'disk', cause: (names) => `it would take disks with it (${names})`, remedy: 'unmount and detach the disks' },
  { kind: 'interface', cause: (names) => `it would take live links with it (${names})`, remedy: 'take the links down' },
  {
    kind: 'possible interface',
    cause: (names) => `it may take live links of unknown kind with it (${names})`,
    remedy: 'take the links down',
  },
  {
    kind: 'hidden interface',
    cause: () => 'it may take live links with it that cannot be seen from here',
    remedy: 'try again on the host when there is no other network namespace',
  },
  {
    kind: 'unread',
    cause: (paths) => `${paths} cannot be read, so there is no telling what would go with it`,
    remedy: 'make that readable',
  },
];

/** The error for a module that keeps `requested` from going, or is that module itself. */
export function protectedError(
  { name, holders, refCount }: Pick<ModuleInfo, 'name' | 'holders' | 'refCount'>,
  cargo: Cargo[],
  requested = name,
): ModuleProtectedError {
  const found = WORDS.filter(({ kind }) => namesOf(cargo, kind).length > 0);
  const causes = found.map(({ kind, cause }) => cause(printable(briefly(namesOf(cargo, kind), MOST_NAMED))));
  const remedies = [...new Set(found.map(({ remedy }) => remedy))];
  const advice = `${remedies.join(' and ')}, or leave out the option protect (--protect)`;
  return new ModuleProtectedError(`EAGAIN: ${openingFor(name, requested)}${causes.join('; ')}; ${advice}`, {
    ...{ code: 'EAGAIN', errno: -constants.errno.EAGAIN, module: name, flags: O_NONBLOCK, reason: 'unknown' },
    holders,
    refCount,
    disks: namesOf(cargo, 'disk'),
    interfaces: [...namesOf(cargo, 'interface'), ...namesOf(cargo, 'possible interface')],
    ...(namesOf(cargo, 'hidden interface').length > 0 && { hiddenInterfaces: true }),
  });
}
