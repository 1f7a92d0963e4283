import { mkdirSync, mkdtempSync, readdirSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { findUsers, unloadModule } from 'linux-delete-module';
import { until } from '../support/common';
import { connectNvmeLoop } from './support/configfs';
import { isModule } from './support/drivers';
import { hold, load, modprobe, refCount, run, startHelper, suite, undo } from './support/kernel';
import { command, hiding, inNode } from './support/processes';
import { attachLoop } from './support/users';

async function expectHint(module, where) {
  const { users, complete, hint } = await findUsers(module);
  expect({ users, complete }).to.eql({ users: [], complete: true });
  expect(hint).to.include(where).and.not.include('\n');
  return hint;
}

/** Runs a script now, and another after the test. Then waits for the kernel to let go of the module. */
function setUp(module, script, undoScript) {
  run('sh', '-ec', script);
  undo(() => {
    run('sh', '-ec', undoScript);
    return until(() => refCount(module) === 0);
  });
}

function addCake() {
  modprobe('dummy', 'sch_cake');
  setUp('sch_cake', 'ip link add d0 type dummy; tc qdisc add dev d0 root cake', 'ip link del d0');
}

suite('a hint, for references that belong to no process', () => {
  it('points to the qdiscs, with or without /lib/modules', async () => {
    addCake();
    await expectHint('sch_cake', 'tc qdisc show');
    const { hint } = await inNode(hiding('/lib/modules'), (library) => library.findUsers('sch_cake'));
    expect(hint).to.include('tc qdisc show');
  });

  it('points to the firewall', async () => {
    modprobe('nft_ct');
    const rule = 'add table ip t; add chain ip t c; add rule ip t c ct state established accept';
    setUp('nft_ct', `nft '${rule}'`, 'nft flush ruleset');
    await expectHint('nft_ct', 'nft list ruleset');
  });

  it("points to the device-mapper's tables", async () => {
    modprobe('dm_zero');
    setUp('dm_zero', 'dmsetup create z --noudevsync --table "0 8 zero"', 'dmsetup remove --noudevsync z');
    await expectHint('dm_zero', 'dmsetup table');
  });

  it('points to configfs', async () => {
    modprobe('usb_f_fs');
    const gadget = '/sys/kernel/config/usb_gadget/g';
    setUp(
      'usb_f_fs',
      `/busybox/mount -t configfs none /sys/kernel/config; mkdir -p ${gadget}/functions/ffs.x`,
      `rmdir ${gadget}/functions/ffs.x ${gadget}; /busybox/umount /sys/kernel/config`,
    );
    await expectHint('usb_f_fs', 'configfs');
  });

  it('points to a detached mount, and to the mount behind a character set', async () => {
    modprobe('loop', 'vfat', 'nls_cp437', 'nls_ascii');
    const folder = mkdtempSync('/tmp/detached-');
    run('/busybox/mount', '-t', 'vfat', attachLoop(), folder);
    mkdirSync(`${folder}/inside`);
    await expectHint('nls_cp437', 'findmnt');
    await startHelper('env', '-C', `${folder}/inside`, '/fixtures/hold', 'open', '/dev/null');
    run('/busybox/umount', '-l', folder);
    await expectHint('vfat', 'detached');
  });

  it('points to the default congestion control', async () => {
    modprobe('tcp_vegas');
    const choose = (name) => `echo ${name} >/proc/sys/net/ipv4/tcp_congestion_control`;
    setUp('tcp_vegas', choose('vegas'), choose('cubic'));
    await expectHint('tcp_vegas', 'tcp_congestion_control');
  });

  for (const [module, socket, where] of [
    ['af_key', '15 3 2', '/proc/net/pfkey'],
    ['vsock', '40 1 0', '--vsock'],
    ['can_raw', '29 3 1', '/proc/net/can'],
    ['tipc', '30 4 0', '--tipc'],
    ['bluetooth', '31 3 1', '/proc/net/hci'],
  ]) {
    it(`points to the sockets of ${module}, which the kernel does not count`, async () => {
      modprobe(module);
      undo(() => until(() => refCount(module) === 0));
      await hold('socket', ...socket.split(' '));
      await expectHint(module, where);
    });
  }

  it("points to a live patch's switch, after which a wait is enough", async () => {
    load('dummy_live_patch');
    const hint = await expectHint('dummy_live_patch', 'then wait');
    writeFileSync(/\/sys\/kernel\/livepatch\/dummy_live_patch\/enabled/.exec(hint)[0], '0');
    expect((await unloadModule('dummy_live_patch', { wait: Infinity })).unloaded).to.eql(['dummy_live_patch']);
  });

  // Debian's 6.1 does not have it.
  if (isModule('nvme_loop')) {
    it('points to a controller over fabrics', async () => {
      connectNvmeLoop();
      expect(await expectHint('nvme_loop', 'nvme list-subsys'))
        .to.include('controller')
        .and.not.include('mount');
    });
  }

  it('points to a deleted node that is still open, with a command that lists it', async () => {
    modprobe('virtio_gpu');
    const { pid } = await hold('open', '/dev/dri/card0');
    const driver = '/sys/bus/virtio/drivers/virtio_gpu';
    writeFileSync(
      `${driver}/unbind`,
      readdirSync(driver).find((name) => /^virtio\d/.test(name)),
    );
    const [, line] = /`(.*)`/.exec(await expectHint('virtio_gpu', 'deleted node'));
    expect(run('sh', '-c', `${line} 2>/dev/null; true`)).to.equal(`/proc/${pid}/fd/3\n`);
  });

  it('points to the ways in which a driver pins itself, and to the trace event', async () => {
    load('dummy_pinned');
    expect(await expectHint('dummy_pinned', 'module_get')).to.match(/device is bound.*interface is up/);
  });

  it('is absent without spare references, and beside a user', async () => {
    load('dummy_base', 'dummy_left', 'dummy_device');
    await hold('open', '/dev/dummy_device');
    for (const name of ['dummy_base', 'dummy_device']) expect(await findUsers(name)).to.have.keys('users', 'complete');
  });

  it('is printed under a refusal and by --why, and is in the JSON', async () => {
    addCake();
    const { hint } = await findUsers('sch_cake');
    const { stderr } = await command('sch_cake');
    expect(stderr)
      .to.include(`\n  hint: ${hint}\n`)
      .and.not.match(/devices|mounts|sockets/);
    expect((await command('--why', 'sch_cake')).stdout).to.include(`\n  - hint: ${hint}\n`);
    expect(JSON.parse((await command('--json', 'sch_cake')).stdout).errors[0]).to.include({ hint });
  });
});
