import { expect } from 'chai';
import fc from 'fast-check';
import { describeCgroup } from '../../lib/usage/cgroup';
import { parseCgroup } from '../../lib/usage/processes';
import { forAll } from '../support/property';

const ID = '3f4e8a1c9b07d2e6'.repeat(4);
const USER = '/user.slice/user-1000.slice/user@1000.service';
const POD = 'kubepods-burstable-pod0f6b1c52_7d1e_4a6b_9c3d_2b8e5f7a1d40.slice';

describe("a process's cgroup", () => {
  for (const [lines, path] of [
    [['0::/'], undefined],
    [[], undefined],
    [['0::/../../system.slice/a.service'], '/../../system.slice/a.service'],
    [['5:cpu,cpuacct:/system.slice', '1:name=systemd:/system.slice/a.service'], '/system.slice/a.service'],
    // An old container runtime leaves the container in the cgroup v2 of the runtime's own service.
    [['1:name=systemd:/docker/a', '0::/system.slice/containerd.service'], '/docker/a'],
    [['3:memory:/other', '0::/system.slice/a.service'], '/system.slice/a.service'],
    [['4:cpuset:/', '3:memory:/docker/a', '0::/'], '/docker/a'],
  ]) {
    it(`is parsed as ${path} from ${JSON.stringify(lines)}`, () => {
      expect(parseCgroup(lines.map((line) => `${line}\n`).join(''))).to.equal(path);
    });
  }

  it('is parsed intact whatever characters its path contains', () => {
    const path = fc.string({ unit: fc.constantFrom(...'a0:/ @\\.é'), minLength: 1 }).map((text) => `/${text}`);
    forAll(path, (path) => parseCgroup(`2:cpu:/\n0::${path}\n`) === path);
  });
});

describe('the description of the service or container that a cgroup belongs to', () => {
  for (const [text, ...cgroups] of [
    [
      'service nvidia-persistenced.service',
      '/system.slice/nvidia-persistenced.service',
      '/../../../../system.slice/nvidia-persistenced.service',
      '/system.slice/nvidia-persistenced.service/worker/inner.service',
    ],
    ['service serial-getty@ttyS0.service', '/system.slice/system-serial\\x2dgetty.slice/serial-getty@ttyS0.service'],
    ['service cpu.service', '/system.slice/_cpu.service'],
    ['service systemd-nspawn@a.service', '/machine.slice/systemd-nspawn@a.service/payload/system.slice/b.service'],
    [
      'service pipewire.service of user 1000 (systemctl --user)',
      `${USER}/session.slice/pipewire.service`,
      `${USER}/pipewire.service`,
    ],
    [
      'container 3f4e8a1c9b07',
      `/system.slice/docker-${ID}.scope`,
      `/docker/${ID}`,
      `/../${ID}`,
      `/system.slice/docker-${ID}.scope/system.slice/inner.service`,
      `/docker/${ID}/docker/${'a'.repeat(64)}`,
      `/machine.slice/libpod-${ID}.scope/container`,
      `/libpod_parent/libpod-${ID}`,
      `/libpod_parent/${'b'.repeat(64)}/libpod-${ID}`,
      `/machine.slice/machine-libpod_pod_${'b'.repeat(64)}.slice/libpod-${ID}.scope/container`,
      // A whole Kubernetes cluster runs inside one Docker container.
      `/system.slice/docker-${ID}.scope/kubelet.slice/${POD}/cri-containerd-${'a'.repeat(64)}.scope`,
    ],
    ['container 3f4e8a1c9b07 of service web.service', `/system.slice/web.service/libpod-payload-${ID}`],
    [
      'container 3f4e8a1c9b07 of user 1000',
      `${USER}/user.slice/libpod-${ID}.scope`,
      `${USER}/user.slice/docker-${ID}.scope`,
    ],
    [
      'container 3f4e8a1c9b07 of service web.service of user 1000 (systemctl --user)',
      `${USER}/app.slice/web.service/libpod-payload-${ID}`,
    ],
    [
      'container 3f4e8a1c9b07 of a Kubernetes pod',
      `/../../pod0f6b1c52-7d1e-4a6b-9c3d-2b8e5f7a1d40/${ID}`,
      `/kubepods.slice/kubepods-burstable.slice/${POD}/cri-containerd-${ID}.scope`,
      `/kubepods.slice/kubepods-burstable.slice/${POD}/crio-${ID}.scope`,
      `/kubepods/burstable/pod0f6b1c52-7d1e-4a6b-9c3d-2b8e5f7a1d40/${ID}`,
      `/system.slice/containerd.service/${POD}:cri-containerd:${ID}`,
    ],
    [
      undefined,
      '/user.slice/user-1000.slice/session-3.scope',
      `${USER}/app.slice/app-org.gnome.Terminal.slice/vte-spawn-1.scope`,
      `${USER}/init.scope`,
      USER,
      '/init.scope',
      `/libpod_parent/${'b'.repeat(64)}/conmon`,
      '/..',
      // These services run in a container. Naming one would lead the user to stop the host's service of that name.
      '/lxc.payload.web/system.slice/nginx.service',
      '/machine.slice/machine-web.scope/payload/system.slice/nginx.service',
    ],
  ]) {
    it(`is ${text ?? 'omitted for a login session or a service inside a container'}`, () => {
      for (const cgroup of cgroups) expect(describeCgroup(cgroup), cgroup).to.equal(text);
    });
  }
});
