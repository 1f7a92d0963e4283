import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { deleteModule, explainModule, findUsers, unloadModule } from 'linux-delete-module';
import { failureOf } from '../support/common';
import { hold, load, modprobe, run, suite } from './support/kernel';
import { command, hiding, inNode } from './support/processes';

async function expectHint(module, where) {
  const { users, complete, hint } = await findUsers(module);
  expect({ users, complete }).to.eql({ users: [], complete: true });
  expect(hint).to.include(where).and.not.include('\n');
  return hint;
}

function addCake() {
  modprobe('dummy', 'sch_cake');
  run('sh', '-ec', 'ip link add d0 type dummy; tc qdisc add dev d0 root cake');
}

suite('a hint, for references that belong to no process', () => {
  it('points to the qdiscs, with or without /lib/modules', async () => {
    addCake();
    await expectHint('sch_cake', 'tc qdisc show');
    const { hint } = await inNode(hiding('/lib/modules'), (library) => library.findUsers('sch_cake'));
    expect(hint).to.include('tc qdisc show');
  });

  it("points to a live patch's enabled file, and after the patch is disabled an unload with wait succeeds", async () => {
    load('dummy_live_patch');
    const hint = await expectHint('dummy_live_patch', 'then wait');
    expect((await command('dummy_live_patch')).stderr).to.include('keeps itself loaded until it is disabled\n');
    const marked = { keepsItselfLoaded: 'until-disabled' };
    expect(await failureOf(deleteModule('dummy_live_patch'))).to.include(marked);
    expect((await explainModule('dummy_live_patch')).modules[0]).to.include(marked);
    const [control] = /\/sys\/kernel\/livepatch\/dummy_live_patch\/enabled/.exec(hint);
    const onProgress = ({ type }) => type === 'waiting' && writeFileSync(control, '0');
    expect((await unloadModule('dummy_live_patch', { wait: Infinity, onProgress })).unloaded).to.eql([
      'dummy_live_patch',
    ]);
  });

  it('suggests a command that lists an open, deleted device node but not deleted shared memory', async () => {
    modprobe('virtio_gpu');
    const { pid } = await hold('open', '/dev/dri/card0');
    mkdirSync('/dev/shm', { recursive: true });
    await hold('files', '/dev/shm', '1');
    rmSync('/dev/shm/0');
    const driver = '/sys/bus/virtio/drivers/virtio_gpu';
    writeFileSync(
      `${driver}/unbind`,
      readdirSync(driver).find((name) => /^virtio\d/.test(name)),
    );
    const hint = await expectHint('virtio_gpu', 'deleted device node');
    expect(hint).not.to.match(/console|\/proc\/fb/);
    const [, line] = /`(.*)`/.exec(hint);
    expect(run('sh', '-c', `${line} 2>/dev/null; true`)).to.equal(`/proc/${pid}/fd/3\n`);
  });

  it('lists the ways in which a driver can reference itself, and the module_get trace event', async () => {
    load('dummy_pinned');
    expect(await expectHint('dummy_pinned', 'module_get')).to.match(/device is bound.*interface is up/);
  });

  it('is absent if all references come from holders, or if a user was found', async () => {
    load('dummy_base', 'dummy_left', 'dummy_device');
    await hold('open', '/dev/dummy_device');
    for (const name of ['dummy_base', 'dummy_device']) expect(await findUsers(name)).to.have.keys('users', 'complete');
  });

  it('is printed below an error and by --why, and is included in the JSON', async () => {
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
