import { expect } from 'chai';
import { nodeCommand, outputOf } from '../../support/common';
import { hold, load, loaded, suite } from '../support/kernel';
import { PACKAGE } from '../support/processes';

/** Runs `body` under the permission model, from the package's folder, which it may read by a relative path. */
async function confined(flags, body) {
  const model = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const reads = ['.', '/proc', '/sys', '/lib/modules'].map((path) => `--allow-fs-read=${path}`);
  return JSON.parse(await outputOf(nodeCommand(PACKAGE, body, [], [model, ...reads, ...flags]), { cwd: PACKAGE }));
}

suite("under Node's permission model", () => {
  let user;
  beforeEach(async () => {
    load('dummy_device');
    user = await hold('open', '/dev/dummy_device');
  });

  it('isolate serves an unload and a scan', async () => {
    load('dummy_plain');
    const flags = ['--allow-addons', '--allow-child-process', '--allow-worker'];
    const { modules } = await confined(flags, async ({ explainModule, unloadModule }) => {
      await unloadModule('dummy_plain', { isolate: true });
      return explainModule('dummy_device', { isolate: true });
    });
    expect(modules[0].users.map(({ pid }) => pid)).to.eql([user.pid]);
    expect(loaded()).to.eql(['dummy_device']);
  });

  it('findUsers needs a worker, and no child process or addon', async () => {
    const { users } = await confined(['--allow-worker'], (library) => library.findUsers('dummy_device'));
    expect(users.map(({ pid }) => pid)).to.eql([user.pid]);
  });
});
