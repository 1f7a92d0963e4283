import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { findUsers, getModule } from 'linux-delete-module';
import { launch, until } from '../support/common';
import {
  hold,
  load,
  loadAs,
  modprobe,
  mountForTest,
  run,
  startHelper,
  stickInDriver,
  suite,
  undo,
  untilDisk,
} from './support/kernel';
import { AS_NOBODY, COMMAND, command, hiding, IN_CONTAINER, inNode } from './support/processes';
import { asUser, attachLoop, expectUsers, mount } from './support/users';

async function mountFuse(folder = mkdtempSync('/tmp/fuse-')) {
  modprobe('fuse');
  undo(() => run('/busybox/umount', '-l', folder));
  const server = await startHelper('/fixtures/hung-fuse', folder);
  const hang = () => {
    undo(server.stop);
    server.child.stdin.write('x');
    return until(() => server.output.stdout.includes('hung'));
  };
  return { folder, server, hang };
}

suite('findUsers', () => {
  // Start an unrelated process that must never be reported. Its device has the same major number as most devices here.
  beforeEach(() => hold('open', '/dev/cpu_dma_latency'));

  it('lists a process once however often it opened the device, and ignores similar device nodes and O_PATH descriptors', async () => {
    load('dummy_device', 'dummy_base');
    const folder = mkdtempSync('/tmp/decoy-');
    run('mknod', `${folder}/dummy_device`, 'c', '1', '3');
    await hold('open', `${folder}/dummy_device`);
    await hold('open', '/dev/dummy_base');
    await hold('path', '/dev/dummy_device');
    await expectUsers('dummy-device', asUser(await hold('open', '/dev/dummy_device', '3'), '/dev/dummy_device'));
  });

  it('finds /dev/video0 through its driver', async () => {
    modprobe('vivid');
    await expectUsers('vivid', asUser(await hold('open', '/dev/video0'), '/dev/video0'));
  });

  it("finds a device whose major number is registered under the module's name, whatever its device node is called", async () => {
    load('dummy_major');
    loadAs('dummy');
    const node = `${mkdtempSync('/tmp/nodes-')}/any name`;
    run('mknod', node, 'c', readFileSync('/sys/module/dummy_major/parameters/major', 'utf8').trim(), '7');
    await expectUsers('dummy_major', asUser(await hold('open', node), node));
    await expectUsers('dummy');
  });

  it('finds a device node in a folder of regular files, and one that is bind-mounted over a regular file', async () => {
    load('dummy_device');
    const [folder, served] = [mkdtempSync('/tmp/nodes-'), '/fixtures/deny'];
    run('cp', '-a', '/dev/dummy_device', `${folder}/node`);
    await hold('files', folder, '3');
    const among = await hold('open', `${folder}/node`);
    await hold('open', '/fixtures/serve');
    mountForTest('-o', 'bind', '/dev/dummy_device', served);
    const mounted = await hold('open', served);
    await expectUsers('dummy_device', asUser(among, `${folder}/node`), asUser(mounted, served));
  });

  it('finds device nodes outside /dev among many regular files, even deleted ones, while the device is also open in /dev', async () => {
    load('dummy_device');
    const [first, second] = [mkdtempSync('/tmp/nodes-'), mkdtempSync('/tmp/nodes-')];
    const users = [asUser(await hold('open', '/dev/dummy_device'), '/dev/dummy_device')];
    for (const folder of [first, second]) {
      run('cp', '-a', '/dev/dummy_device', `${folder}/node`);
      await hold('files', folder, '100');
      users.push(asUser(await hold('open', `${folder}/node`), `${folder}/node`));
    }
    run('rm', `${second}/node`);
    users[2].path += ' (deleted)';
    await expectUsers('dummy_device', ...users);
  });

  it('finds a process whose main thread has ended', async () => {
    modprobe('tun');
    await expectUsers('tun', asUser(await hold('defunct', '/dev/net/tun'), '/dev/net/tun'));
  });

  it('is complete with a file open under /dev/hugepages', async () => {
    load('dummy_device');
    mkdirSync('/dev/hugepages', { recursive: true });
    mountForTest('-t', 'hugetlbfs', 'none', '/dev/hugepages');
    await hold('files', '/dev/hugepages', '1');
    await expectUsers('dummy_device', asUser(await hold('open', '/dev/dummy_device'), '/dev/dummy_device'));
  });

  it("is complete with a file open in an overlay's dev folder, but not with an overlay's device node open under /dev", async () => {
    load('dummy_device');
    modprobe('overlay');
    const [lower, empty, merged] = ['lower', 'empty', 'merged'].map((name) => mkdtempSync(`/tmp/${name}-`));
    run('sh', '-ec', 'mkdir "$1/dev"; touch "$1/dev/app.log"; cp -a /dev/null "$1"', 'sh', lower);
    mountForTest('-t', 'overlay', '-o', `lowerdir=${lower}:${empty}`, 'none', merged);
    await hold('open', `${merged}/dev/app.log`);
    await expectUsers('dummy_device', asUser(await hold('open', '/dev/dummy_device'), '/dev/dummy_device'));

    mkdirSync('/dev/served', { recursive: true });
    mountForTest('-o', 'bind', merged, '/dev/served');
    await hold('open', '/dev/served/null');
    expect((await findUsers('dummy_device')).unseen).to.include('overlay');
  });

  it('lists every mount of a file system, of which the command shows one', async () => {
    modprobe('loop', 'vfat', 'nls_cp437', 'nls_ascii');
    const first = mount('vfat', attachLoop());
    const script = `mount -o bind ${first.path} /mnt; mount -o bind ${first.path} /proc/sys; exec /fixtures/hold open /dev/null`;
    const { pid } = await startHelper('unshare', '-m', '/busybox/sh', '-ec', script);
    const views = ['/mnt', '/proc/sys'].map((path) => ({ ...first, path, seenBy: pid, sameAs: first.path }));
    await expectUsers('vfat', first, ...views);
    expect((await command('--why', 'vfat')).stdout.split('\n').slice(1)).to.eql([
      `  - likely user: vfat is mounted on ${first.path}`,
      '  - and 2 more mounts of the same file systems; use --json to list them',
      '',
    ]);
  });

  it('finds a mapping whose descriptor was closed', async () => {
    load('dummy_device');
    await hold('map', '/dev/zero');
    const user = await hold('map', '/dev/dummy_device');
    expect(readdirSync(`/proc/${user.pid}/fd`)).to.have.length(3);
    await expectUsers('dummy_device', asUser(user, '/dev/dummy_device'));
  });

  it('finds an attached loop device, and a vfat mount on a path with a space', async () => {
    modprobe('loop', 'vfat', 'nls_cp437', 'nls_ascii');
    const device = attachLoop();
    await expectUsers('loop', { type: 'device', path: device });

    const path = '/mnt/my disk';
    mkdirSync(path, { recursive: true });
    mountForTest('-t', 'vfat', device, path);
    // This process has only a copy of the mount in its own namespace, which must not be reported a second time.
    await startHelper('unshare', '-m', '/fixtures/hold', 'open', '/dev/null');
    await expectUsers('vfat', { type: 'mount', path, fsType: 'vfat' });
    await expectUsers('loop', { type: 'mount', path, fsType: 'vfat' }, { type: 'device', path: device });
  });

  it('finds mounts and device nodes in another mount namespace', async () => {
    modprobe('loop', 'vfat', 'nls_cp437', 'nls_ascii', 'tun');
    const user = await startHelper(
      'unshare',
      '-m',
      '/busybox/sh',
      '-ec',
      `
      mount -t vfat ${attachLoop()} /mnt
      mount -t tmpfs none /dev
      mknod /dev/other c 10 200
      exec /fixtures/hold open /dev/other`,
    );
    await expectUsers('vfat', { type: 'mount', path: '/mnt', fsType: 'vfat', seenBy: user.pid });
    await expectUsers('tun', asUser(user, '/dev/other'));
  });

  it('reports an open disk under sd_mod, and its open SCSI generic device only under sg', async () => {
    modprobe('sd_mod', 'sg', 'scsi_debug');
    await untilDisk();
    await until(() => existsSync('/dev/sg0'));
    const [disk, generic] = [await hold('open', '/dev/sda'), await hold('open', '/dev/sg0')];
    await expectUsers('sd_mod', asUser(disk, '/dev/sda'));
    await expectUsers('sg', asUser(generic, '/dev/sg0'));
  });

  it('returns no users for a module that references itself, or that is not loaded', async () => {
    load('dummy_pinned');
    expect(getModule('dummy_pinned').refCount).to.equal(1);
    expect(await findUsers('dummy_pinned'))
      .to.deep.include({ users: [], complete: true })
      .and.have.property('hint')
      .that.includes('the module itself');
    await expectUsers('../absent');
  });

  for (const [where, prefix, unseen, isSeen] of [
    ['for an ordinary user', AS_NOBODY, /^other users' processes[^;]*without root[^;]*run as root\)$/],
    [
      'for root without capabilities',
      ['setpriv', '--bounding-set=-all'],
      /^access[^;]*denied even to root[^;]*--privileged\)$/,
    ],
    [
      'in a PID namespace',
      ['unshare', '-pf', '--mount-proc'],
      /^the host's processes[^;]*this PID namespace[^;]*hostPID[^;]*$/,
    ],
    ['without /lib/modules', hiding('/lib/modules'), /^\/lib\/modules has no index[^;]*mount[^;]*$/, true],
  ]) {
    it(`is incomplete ${where}, and says why and how to fix that`, async () => {
      load('dummy_device');
      const user = asUser(await hold('open', '/dev/dummy_device'), '/dev/dummy_device');
      const found = await inNode(prefix, (library) => library.findUsers('dummy_device'));
      expect(found).to.deep.include({ users: isSeen ? [user] : [], complete: false });
      expect(found.unseen).to.match(unseen);
    });
  }

  it('lists everything that it could not search from a container, and its hint allows for a missed user', async () => {
    load('dummy_device');
    await hold('open', '/dev/dummy_device');
    const { stderr } = await launch([...IN_CONTAINER, ...COMMAND, 'dummy_device']).done;
    expect(stderr)
      .to.match(/was incomplete.*: the host's processes.*this PID namespace.*; \/lib\/modules has no index/)
      .and.include('hint: unless the search missed a user')
      .and.not.include('no process');
  });

  it('tolerates processes that exit during the scan, and does not block the event loop', async () => {
    load('dummy_device');
    const user = await hold('open', '/dev/dummy_device', '300');
    const churn = launch(['/busybox/sh', '-c', 'while :; do /busybox/usleep 100000 & /busybox/usleep 40000; done']);
    undo(() => {
      churn.child.kill();
      return churn.done;
    });
    let turns = 0;
    const timer = setInterval(() => turns++, 20);
    undo(() => clearInterval(timer));
    await expectUsers('dummy_device', asUser(user, '/dev/dummy_device'));
    expect(turns).to.be.above(0);
  });

  it('is not blocked by a descriptor or mapping on a hung FUSE mount', async () => {
    const { folder, server, hang } = await mountFuse();
    load('dummy_device');
    const victim = await hold('open', `${folder}/file`);
    await hold('map', `${folder}/file`);
    const user = await hold('open', '/dev/dummy_device');
    await hang();
    const stat = launch(['/busybox/stat', '-L', `/proc/${victim.pid}/fd/3`]);
    await until(() => server.output.stdout.includes('asked'));
    await expectUsers('dummy_device', asUser(user, '/dev/dummy_device'));
    // Debian's 6.12 kernel has fuse built in.
    if (process.env.GUEST_KERNEL !== '6.12') {
      await expectUsers(
        'fuse',
        { ...asUser(server, '/dev/fuse'), command: 'hung-fuse' },
        { type: 'mount', path: folder, fsType: 'fuse.hung' },
      );
    }
    expect(stat.child.exitCode, 'a plain stat hangs').to.equal(null);
  });

  it('is not blocked by a hung mount that covers a folder whose files it has already seen', async () => {
    load('dummy_device');
    const folder = mkdtempSync('/tmp/fuse-');
    await hold('files', folder, '2');
    const { hang } = await mountFuse(folder);
    await hold('open', `${folder}/file`);
    const user = await hold('open', '/dev/dummy_device');
    await hang();
    await expectUsers('dummy_device', asUser(user, '/dev/dummy_device'));
  });

  it('skips a process that is stuck in a driver while holding its mmap lock', async () => {
    load('dummy_device');
    const stuck = await stickInDriver();
    const user = await hold('open', '/dev/dummy_device');
    const { unseen, ...found } = await findUsers('dummy_device');
    expect(found).to.eql({ users: [asUser(user, '/dev/dummy_device')], complete: false });
    expect(unseen).to.match(new RegExp(`^process ${stuck} was skipped[^;]*$`));
  });
});
