import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { launch, nodeCommand, outputOf, until } from '../../support/common';
import { hold, load, loaded, release, stateOf, suite } from '../support/kernel';
import { childrenOf, PACKAGE, PERMISSION_MODEL } from '../support/processes';

const CONFINES_CHILDREN = PERMISSION_MODEL === '--permission';

/** Runs `body` under the permission model, from the package's folder, which it may read by a relative path. */
async function confined(flags, body) {
  const reads = ['.', '/proc', '/sys', '/lib/modules'].map((path) => `--allow-fs-read=${path}`);
  return JSON.parse(
    await outputOf(nodeCommand(PACKAGE, body, [], [PERMISSION_MODEL, ...reads, ...flags]), { cwd: PACKAGE }),
  );
}

suite("under Node's permission model", () => {
  let user;
  beforeEach(async () => {
    load('dummy_device');
    user = await hold('open', '/dev/dummy_device');
  });

  it('isolate works for both an unload and a search for users', async () => {
    load('dummy_plain');
    const flags = ['--allow-addons', '--allow-child-process', '--allow-worker'];
    const { modules } = await confined(flags, async ({ explainModule, unloadModule }) => {
      await unloadModule('dummy_plain', { isolate: true });
      return explainModule('dummy_device', { isolate: true });
    });
    expect(modules[0].users.map(({ pid }) => pid)).to.eql([user.pid]);
    expect(loaded()).to.eql(['dummy_device']);
  });

  it('a search with isolate is incomplete if child processes are not allowed', async () => {
    const { modules } = await confined([], (library) => library.explainModule('dummy_device', { isolate: true }));
    expect(modules[0]).to.deep.include({ users: [], complete: false });
  });

  /** Returns the flags that the child process of isolate gets if its parent has these in NODE_OPTIONS. */
  async function flagsOfChild(options) {
    load('dummy_slow_exit');
    const reads = `--allow-fs-read=${PACKAGE} --allow-fs-read "/proc" --allow-fs-read=/sys`;
    const env = { NODE_OPTIONS: `${options} ${reads} --allow-addons --allow-child-process` };
    const job = (library) => library.unloadModule('dummy_slow_exit', { isolate: true });
    const { child, done } = launch(nodeCommand(PACKAGE, job), { env });
    await until(() => stateOf('dummy_slow_exit') === 'Unloading' || child.exitCode !== null);
    const flags = readFileSync(`/proc/${childrenOf(child.pid)[0]}/cmdline`, 'utf8').split('\0');
    release('dummy_slow_exit');
    expect(await done).to.include({ status: 0 });
    return flags;
  }

  if (CONFINES_CHILDREN) {
    it('the child process of isolate inherits the permission flags from NODE_OPTIONS', async () => {
      const flags = await flagsOfChild('--permission --allow-fs-read="/with space"');
      expect(flags).to.include.members(['--permission', '--allow-fs-read=/proc', '--allow-fs-read=/with space']);
    });
  }

  if (process.allowedNodeEnvironmentFlags.has('--permission-audit')) {
    it('the child process of isolate gets both --permission and --permission-audit if its parent has both', async () => {
      const flags = await flagsOfChild('--permission --permission-audit');
      expect(flags).to.include.members(['--permission', '--permission-audit', '--allow-fs-read=/proc']);
    });

    it('isolate is not confined by --permission-audit, which denies nothing', async () => {
      load('dummy_plain');
      const job = (library) => library.unloadModule('dummy_plain', { isolate: true });
      await outputOf(nodeCommand(PACKAGE, job, [], ['--permission-audit']));
      expect(loaded()).to.eql(['dummy_device']);
    });
  }

  it('findUsers needs a worker, and no child process or addon', async () => {
    const { users } = await confined(['--allow-worker'], (library) => library.findUsers('dummy_device'));
    expect(users.map(({ pid }) => pid)).to.eql([user.pid]);
  });
});
