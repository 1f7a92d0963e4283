// Tests the sudoers line in docs/recipes.md, and the example program that uses it.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { renamedCopy } from '../../../scripts/in-guest/fixtures';
import { until } from '../../support/common';
import { blocksOf } from '../../support/manual';
import { debuggerIsOpen, sendSigusr1 } from '../support/debugger';
import { mountUsbDisk } from '../support/disks';
import { asAgent, mountFat, PROJECT, RECIPES, saveExample, startExample } from '../support/examples';
import { loaded, modprobe, release, run, stateOf, suite, undo } from '../support/kernel';
import { ip } from '../support/network';
import { childrenOf } from '../support/processes';

const [LINE] = blocksOf('docs/recipes.md', 'sudoers');
const UNLOADED_FAT = { status: 0, stdout: "unloaded: [ 'fat' ]\n", stderr: '' };

const withOurNode = (text) => text.replace('/usr/bin/node', process.execPath);

function allow(line = LINE) {
  mkdirSync('/etc/pam.d', { recursive: true });
  const parts = ['auth', 'account', 'session'];
  writeFileSync('/etc/pam.d/sudo', parts.map((part) => `${part} required pam_permit.so\n`).join(''));
  writeFileSync('/etc/hosts', `127.0.0.1 localhost ${run('uname', '-n')}`);
  writeFileSync('/etc/sudoers', withOurNode(line), { mode: 0o440 });
  undo(() => rmSync('/etc/sudoers'));
}

/**
 * Starts the example as the unprivileged user. It runs in its own session, because sudo does not forward a signal that
 * comes from the command's own process group.
 */
const start = (source = RECIPES.withSudo, prefix = []) =>
  startExample(withOurNode(source), [], [...asAgent(), ...prefix, 'setsid']);

/**
 * Runs the example until an exit function blocks, and then sends SIGUSR1 to sudo as the unprivileged user. Returns a
 * function that lets the example finish.
 */
async function signalHalfway(source) {
  run('insmod', renamedCopy('fat', 'dummy_slow_exit'));
  const { child, done } = start(source);
  const finish = undo(() => (release('fat'), done));
  await until(() => stateOf('fat') === 'Unloading');
  const [sudo] = childrenOf(child.pid);
  sendSigusr1(asAgent(), sudo);
  await until(() => debuggerIsOpen() || !childrenOf(child.pid).includes(sudo));
  return finish;
}

suite('the recipe for sudo', () => {
  it('lets an ordinary user run only the allowed unload, and distinguishes a failed unload from a sudo denial', async () => {
    allow();
    const unmount = mountFat();
    const refused = await start().done;
    expect(refused).to.include({ status: 1, stderr: '' });
    expect(refused.stdout).to.match(/^unloaded: \[\]\nstays: vfat references .*path: '\/mnt'/s);
    await unmount();
    const forbidden = await start(RECIPES.withSudo.replace("'fat'", "'vfat'")).done;
    expect(forbidden).to.include({ status: 1, stdout: '' }).and.have.property('stderr').that.includes('sudo: ');
    expect(loaded()).to.include('vfat');
    expect(await start().done).to.include({ status: 0, stdout: "unloaded: [ 'vfat', 'fat' ]\n" });
  });

  it('protects a disk that is in use and a network interface that is up, but not an idle disk', async () => {
    await mountUsbDisk();
    modprobe('e1000', 'brd');
    ip('link set eth0 up');
    const withBoth = (text) =>
      text.replace(/ fat$/m, ' e1000 xhci_pci brd').replace("'fat'", "'e1000', 'xhci_pci', 'brd'");
    allow(withBoth(LINE));
    const { status, stdout } = await start(withBoth(RECIPES.withSudo)).done;
    expect(status).to.equal(1);
    expect(stdout).to.match(/^unloaded: \[ 'brd' \]\n.*'e1000'.*\(eth0\).*\n.*'xhci_pci'.*\(sda\).*\n$/);
  });

  it('succeeds for a module that is not loaded', async () => {
    allow();
    expect(await start().done).to.include({ status: 0, stdout: 'unloaded: []\n', stderr: '' });
  });

  it('opens no debugger when the user signals sudo, and finishes', async () => {
    allow();
    const finish = await signalHalfway(RECIPES.withSudo);
    expect(debuggerIsOpen()).to.equal(false);
    expect(await finish()).to.include(UNLOADED_FAT);
  });

  it('opens the debugger if setsid is left out, which shows that setsid is needed', async () => {
    allow(LINE.replace('/usr/bin/setsid --fork --wait ', ''));
    await signalHalfway(RECIPES.withSudo.replace("'/usr/bin/setsid', '--fork', '--wait', ", ''));
    expect(debuggerIsOpen()).to.equal(true);
  });

  it("runs no code from the user's environment", async () => {
    allow();
    modprobe('fat');
    saveExample('preload.cjs', 'if (process.getuid() === 0) process.exit(9)');
    const prefix = ['env', `NODE_OPTIONS=--require ${PROJECT}/preload.cjs`];
    expect(await start(RECIPES.withSudo, prefix).done).to.include(UNLOADED_FAT);
  });

  it('reports a timeout', async () => {
    const withNoTime = (text) => text.replace('60000', '0');
    allow(withNoTime(LINE));
    modprobe('fat');
    expect(await start(withNoTime(RECIPES.withSudo)).done).to.include({
      status: 1,
      stdout: 'unloaded: []\ntimed out after 0 ms\n',
    });
  });
});
