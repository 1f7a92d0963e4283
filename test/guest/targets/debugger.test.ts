// Tests whether a process without capabilities can open the debugger of a Node process that has CAP_SYS_MODULE and runs
// as the same user, by sending it SIGUSR1.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { launch, until } from '../../support/common';
import { blocksOf } from '../../support/manual';
import { debuggerIsOpen, hasSigusr1Pending, sendSigusr1 } from '../support/debugger';
import { asAgent, PROJECT, saveExample } from '../support/examples';
import { load, loaded, release, stateOf, suite, undo } from '../support/kernel';
import { childrenOf } from '../support/processes';

const FLAG = '--disable-sigusr1';
const LINE = blocksOf('docs/install.md', 'sh').find((block) => block.includes('setpriv'));

/**
 * Starts a service with this shell command, and waits until its isolated unload blocks in the kernel. The returned
 * `finish` lets the unload complete.
 */
async function startService(line) {
  load('dummy_slow_exit');
  saveExample('agent.js', "require('linux-delete-module').unloadModule('dummy_slow_exit', { isolate: true })");
  asAgent();
  const { child, done } = launch(['sh', '-c', `exec ${line.replace(' node ', ` ${process.execPath} `)}`], {
    cwd: PROJECT,
  });
  const finish = undo(() => (release('dummy_slow_exit'), done));
  await until(() => stateOf('dummy_slow_exit') === 'Unloading' || child.exitCode !== null);
  return { service: child.pid, isolated: childrenOf(child.pid)[0], finish };
}

async function opensDebugger(pid) {
  sendSigusr1(asAgent(), pid);
  await until(() => debuggerIsOpen() || hasSigusr1Pending(pid));
  return debuggerIsOpen();
}

suite('a service with CAP_SYS_MODULE, started as docs/install.md shows,', () => {
  it(`can unload without ${FLAG}, but then any process of the same user can open its debugger`, async () => {
    const { service, finish } = await startService(LINE.replace(FLAG, ''));
    sendSigusr1(asAgent(), service);
    await until(debuggerIsOpen);
    expect(await finish()).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
  });

  if (process.allowedNodeEnvironmentFlags.has(FLAG)) {
    it('opens no debugger with --disable-sigusr1, and neither does the child process of isolate', async () => {
      const { service, isolated, finish } = await startService(LINE);
      expect(readFileSync(`/proc/${isolated}/cmdline`, 'utf8').split('\0')).to.include(FLAG);
      for (const pid of [service, isolated]) expect(await opensDebugger(pid)).to.equal(false);
      expect(await finish()).to.include({ status: 0, stderr: '' });
      expect(loaded()).to.eql([]);
    });
  }
});
