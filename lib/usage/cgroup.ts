// Works out from a process's cgroup path which service or container it runs in. Users need to know this, because a
// service manager or container runtime will often restart a process that is killed.

/**
 * Matches a container's 64-digit id in a cgroup path, and captures the first 12 digits. Docker, Podman, containerd and
 * CRI-O all use the id either as a whole path component or within one, as in `docker-ID.scope`.
 */
const CONTAINER = /[/:-]([0-9a-f]{12})[0-9a-f]{52}(?:\.scope)?(?:\/|$)/;

/**
 * Matches the id of a Podman pod in a cgroup path. Without systemd, Podman uses paths such as
 * /libpod_parent/POD_ID/libpod-CONTAINER_ID. The two ids look alike, so we remove the pod's id before we search the
 * path for a container's id.
 */
const PODMAN_POD = /(?<=\/libpod_parent)\/[0-9a-f]{64}(?=\/(libpod-|conmon))/;

/**
 * Matches the cgroup path of a Kubernetes pod. When the path is read from inside another pod, it may lack `kubepods`,
 * so the pod's UID is matched too.
 */
const KUBERNETES_POD = /kubepods|\/pod[0-9a-f]{8}-[0-9a-f]{4}-/;

/**
 * Returns the components of a cgroup path without systemd's slices. The first component is the systemd unit, and any
 * others are subgroups that the unit has created.
 */
function unitsIn(cgroup: string): string[] {
  const names = cgroup.split('/').filter((name) => name !== '' && name !== '..' && !name.endsWith('.slice'));
  // systemd prefixes a name with an underscore if it could clash with one of the kernel's cgroup files. Remove that
  // prefix.
  return names.map((name) => name.replace(/^_/, ''));
}

/**
 * Describes the systemd service that a cgroup belongs to. Returns `undefined` for a login session or a desktop
 * application, because those are scopes rather than services.
 */
function serviceOf(cgroup: string): string | undefined {
  const [unit = '', unitOfUser = ''] = unitsIn(cgroup);
  const user = userOf(cgroup);
  if (user === undefined) return unit.endsWith('.service') ? `service ${unit}` : undefined;
  return unitOfUser.endsWith('.service') ? `service ${unitOfUser} of user ${user} (systemctl --user)` : undefined;
}

function userOf(cgroup: string): string | undefined {
  return /^user@(\d+)\.service$/.exec(unitsIn(cgroup)[0] ?? '')?.[1];
}

/**
 * Returns the Kubernetes pod or systemd service that manages a container.
 *
 * For a rootless container that has neither, returns the user who runs it, such as "user 1000". An administrator needs
 * that to find the container, because running `podman ps` as root does not list other users' containers.
 */
function ownerOfContainer(above: string): string | undefined {
  if (KUBERNETES_POD.test(above)) return 'a Kubernetes pod';
  const user = userOf(above);
  return serviceOf(above) ?? (user && `user ${user}`);
}

/**
 * Describes the container or service that a cgroup belongs to, if any. For nested containers it names the outermost
 * one, because that is the one that tools on the host can stop.
 */
export function describeCgroup(cgroup: string): string | undefined {
  const path = cgroup.replace(PODMAN_POD, '');
  const container = CONTAINER.exec(path);
  if (!container) return serviceOf(path);
  const owner = ownerOfContainer(path.slice(0, container.index));
  return `container ${container[1] ?? ''}${owner ? ` of ${owner}` : ''}`;
}
