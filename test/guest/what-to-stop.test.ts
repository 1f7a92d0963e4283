import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { launch } from '../support/common';
import { hold, load, mountForTest, suite, undo, whenFree } from './support/kernel';
import { COMMAND, command, inNode, tracing } from './support/processes';
import { asUser, expectUsers } from './support/users';

const NODE = '/dev/dummy_device';
const ID = '3f4e8a1c9b07d2e6'.repeat(4);

/**
 * Mounts a cgroup hierarchy, and returns a function that starts a user of dummy_device in a given cgroup. That function
 * returns the entry that `findUsers` should report.
 */
function hierarchy(...mountOptions) {
  const top = mkdtempSync('/tmp/cgroup-');
  mountForTest(...mountOptions, 'none', top);
  return async (cgroup, mode = 'open') => {
    const first = mkdirSync(top + cgroup, { recursive: true });
    undo(async () => {
      for (let folder = top + cgroup; folder.startsWith(first); folder = dirname(folder))
        await whenFree('rmdir', folder);
    });
    const user = await hold(mode, NODE);
    writeFileSync(`${top}${cgroup}/cgroup.procs`, String(user.pid));
    return { ...asUser(user, NODE), cgroup };
  };
}

suite("a process's cgroup", () => {
  beforeEach(() => load('dummy_device'));

  it('is reported unless it is the root cgroup, and the command names the service or container to stop', async () => {
    const startIn = hierarchy('-t', 'cgroup2');
    const users = [
      await startIn('/system.slice/gpu-agent.service'),
      await startIn('/user.slice/user-1000.slice/user@1000.service/session.slice/pipewire.service'),
      await startIn(`/system.slice/docker-${ID}.scope`),
      await startIn('/user.slice/user-1000.slice/session-3.scope'),
      asUser(await hold('open', NODE), NODE),
    ];
    await expectUsers('dummy_device', ...users);
    expect((await command('dummy_device')).stderr.match(/(?<=open or mapped).*/g)).to.eql([
      ', in service gpu-agent.service',
      ', in service pipewire.service of user 1000 (systemctl --user)',
      ', in container 3f4e8a1c9b07',
      '',
      '',
    ]);
  });

  it('is read from cgroup v1 too, and for a process whose main thread has ended', async () => {
    const startIn = hierarchy('-t', 'cgroup', '-o', 'none,name=systemd');
    await expectUsers(
      'dummy_device',
      await startIn(`/docker/${ID}`),
      await startIn('/system.slice/a.service', 'defunct'),
    );
  });

  it('is a relative path when it is read from another cgroup namespace', async () => {
    const startIn = hierarchy('-t', 'cgroup2');
    const [ours] = [await startIn('/pod'), await startIn('/system.slice/a.service')];
    const enter =
      'echo $$ >"$(dirname "$(grep -lx "$1" /tmp/cgroup-*/pod/cgroup.procs)")/cgroup.procs"; shift; exec "$@"';
    const prefix = ['sh', '-ec', enter, 'sh', String(ours.pid), 'unshare', '-C'];
    const { users } = await inNode(prefix, (library) => library.findUsers('dummy_device'));
    expect(users.map(({ cgroup }) => cgroup)).to.eql([undefined, '/../system.slice/a.service']);
  });

  it('is read only if the process is reported as a user', async () => {
    await hold('open', '/dev/zero');
    const { pid } = await hold('open', NODE);
    expect((await findUsers('dummy_device')).users).to.have.length(1);
    const trace = tracing(undefined, 'openat');
    await launch([...trace.prefix, ...COMMAND, '--why', 'dummy_device']).done;
    expect(trace.text().match(/\/proc\/\d+\/cgroup/g)).to.eql([`/proc/${pid}/cgroup`]);
  });
});
