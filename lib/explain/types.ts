import type { ModuleInfo } from '../kernel/proc-modules';
import type { ModuleUser } from '../usage/users';

export interface ModuleUsers {
  users: ModuleUser[];
  /** False if some information could not be read, which means that the module may have more users. */
  complete: boolean;
  /** Set if `complete` is false. A one-line message that says what could not be read and how to fix that. */
  unseen?: string;
  /** Set if the module is in use but no user was found. A one-line message that suggests where to look. */
  hint?: string;
}

/** A module, together with its likely users and the devices that unloading it would remove. */
export interface ExplainedModule extends ModuleInfo, ModuleUsers {
  /**
   * Set if the module holds a reference to itself. It is `until-reboot` for a module such as `sctp`, and
   * `until-disabled` for a live patch.
   */
  keepsItselfLoaded?: 'until-reboot' | 'until-disabled';
  /** The sysfs names of the devices that are bound to the module's drivers, such as `0000:00:03.0`. */
  devices: string[];
  /** The network interfaces that unloading the module would delete. */
  interfaces: { name: string; up: boolean }[];
  /**
   * Set if the module may own network interfaces that are missing from `interfaces`. That happens if sysfs does not
   * show which module owns an interface, or if there are interfaces in another network namespace.
   */
  hiddenInterfaces?: true;
  /**
   * Network interfaces whose driver is unknown. We cannot rule out that they belong to this module.
   *
   * This field is omitted if the module could have interfaces in another network namespace. We cannot see those, so the
   * list would be incomplete, and could make the module look unused when it is not.
   */
  possibleInterfaces?: { name: string; up: boolean }[];
  /**
   * Set if an interface in another network namespace, such as a container's macvlan, may be stacked on one of the
   * module's interfaces. Such an interface cannot be listed, and would be deleted too.
   */
  hiddenStackedInterfaces?: true;
  /**
   * The disks that unloading the module would remove, such as `sda`, and the remote disks that may be reached through
   * the module. This is omitted if there are none.
   */
  disks?: string[];
  /**
   * Those of `disks` that are or may be in use, and that `unloadModule` therefore refuses to remove. This is omitted if
   * there are none.
   */
  disksInUse?: string[];
  /**
   * Those of `disksInUse` that are listed as a precaution: they could not be shown to be idle, or they are remote disks
   * that may be reached through the module. Omitted if there are none.
   */
  uncertainDisks?: string[];
  /** The processes, mounts, swap and stacked devices that were found on `disks`. Omitted if there are none. */
  diskUsers?: (ModuleUser & { disk: string })[];
  /** The displays that unloading the module would remove, such as `fb0`. This is omitted if there are none. */
  displays?: string[];
  /**
   * The input devices that unloading the module would remove, each with its sysfs name, such as `input3`, and its
   * product name. This is omitted if there are none.
   */
  inputDevices?: { name: string; label: string }[];
}

export interface ModuleExplanation {
  /** The name of the requested module, as the kernel spells it. */
  module: string;
  /** The requested module, followed by all modules that depend on it directly or indirectly. */
  modules: ExplainedModule[];
}

export interface ExplainOptions {
  /** When this signal is aborted, the promise rejects with an `AbortError`. */
  signal?: AbortSignal | undefined;
  /** Search for users in a child process, so that this process can still exit if the search gets stuck. */
  isolate?: boolean | undefined;
}
