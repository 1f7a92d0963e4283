// Where a process's cgroup says that it runs. That is often what would start it again if it were killed.

/** Docker, Podman, containerd and CRI-O all put a container's id into a name, alone or as in `docker-ID.scope`. */
const CONTAINER = /[/:-]([0-9a-f]{12})[0-9a-f]{52}(?:\.scope)?(?:\/|$)/;

/** Without systemd, Podman puts a pod's containers below the pod's own id. */
const PODMAN_POD = /(?<=\/libpod_parent)\/[0-9a-f]{64}(?=\/(libpod-|conmon))/;

/** From inside another pod, only the pod's uid may be left of the path. */
const KUBERNETES_POD = /kubepods|\/pod[0-9a-f]{8}-[0-9a-f]{4}-/;

/** As systemd reads a path: a unit is the first name that is no slice. What lies below it is the unit's own affair. */
function unitsIn(cgroup: string): string[] {
  const names = cgroup.split('/').filter((name) => name !== '' && name !== '..' && !name.endsWith('.slice'));
  // systemd puts an underscore before a name that could clash with one of the kernel's files.
  return names.map((name) => name.replace(/^_/, ''));
}

/** A login session or a desktop program is a scope, and has no service. */
function serviceOf(cgroup: string): string | undefined {
  const [unit = '', unitOfUser = ''] = unitsIn(cgroup);
  const user = userOf(cgroup);
  if (user === undefined) return unit.endsWith('.service') ? `service ${unit}` : undefined;
  return unitOfUser.endsWith('.service') ? `service ${unitOfUser} of user ${user} (systemctl --user)` : undefined;
}

function userOf(cgroup: string): string | undefined {
  return /^user@(\d+)\.service$/.exec(unitsIn(cgroup)[0] ?? '')?.[1];
}

/** What would start a container again, or else whose it is, since root's tools do not list a user's. */
function ownerOfContainer(above: string): string | undefined {
  if (KUBERNETES_POD.test(above)) return 'a Kubernetes pod';
  const user = userOf(above);
  return serviceOf(above) ?? (user && `user ${user}`);
}

/** The container or service, if there is one. Of nested containers it is the outermost, which the host's tools know. */
export function describeCgroup(cgroup: string): string | undefined {
  const path = cgroup.replace(PODMAN_POD, '');
  const container = CONTAINER.exec(path);
  if (!container) return serviceOf(path);
  const owner = ownerOfContainer(path.slice(0, container.index));
  return `container ${container[1] ?? ''}${owner ? ` of ${owner}` : ''}`;
}
