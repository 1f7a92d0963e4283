// What a process's cgroup says about the thing to stop, which would start a killed process again.

/** Docker, Podman, containerd and CRI-O all put a container's id into a name, alone or as in `docker-ID.scope`. */
const CONTAINER = /[/:-]([0-9a-f]{12})[0-9a-f]{52}(?:\.scope)?(?:\/|$)/;

/** As systemd reads a path: a unit is the first name that is no slice. What lies below it is the unit's own affair. */
function unitsIn(cgroup: string): string[] {
  const names = cgroup.split('/').filter((name) => name !== '' && name !== '..' && !name.endsWith('.slice'));
  // systemd puts an underscore before a name that could clash with one of the kernel's files.
  return names.map((name) => name.replace(/^_/, ''));
}

/** The container or service, if there is one. A login session or a desktop program is a scope, and has none. */
export function describeCgroup(cgroup: string): string | undefined {
  const container = CONTAINER.exec(cgroup)?.[1];
  if (container) return `container ${container}`;
  const [unit = '', unitOfUser = ''] = unitsIn(cgroup);
  const user = /^user@(\d+)\.service$/.exec(unit)?.[1];
  if (user === undefined) return unit.endsWith('.service') ? `service ${unit}` : undefined;
  return unitOfUser.endsWith('.service') ? `service ${unitOfUser} of user ${user} (systemctl --user)` : undefined;
}
