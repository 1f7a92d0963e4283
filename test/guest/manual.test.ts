// The examples of the manual, read from its pages and run as a user would run them.
import { appendFileSync, cpSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { renamedCopy } from '../../scripts/in-guest/fixtures';
import { launch } from '../support/common';
import { blocksOf } from '../support/manual';
import { addNvmePort, connectNvme } from './support/configfs';
import {
  hold,
  loaded,
  modprobe,
  mountForTest,
  run,
  suite,
  taintedByForce,
  undo,
  untilDisk,
  untilOpenable,
} from './support/kernel';
import { PACKAGE } from './support/processes';
import { attachLoop } from './support/users';

const PROJECT = '/opt/agent';
const SILENT = { status: 0, stdout: '', stderr: '' };

function runExample(source, args = [], prefix = []) {
  const installed = `${PROJECT}/node_modules/linux-delete-module`;
  if (!existsSync(installed)) cpSync(PACKAGE, installed, { recursive: true });
  writeFileSync(`${PROJECT}/example.mjs`, source);
  return launch([...prefix, process.execPath, 'example.mjs', ...args], { cwd: PROJECT }).done;
}

function mountFat() {
  modprobe('loop', 'vfat', 'nls_cp437', 'nls_ascii');
  return mountForTest('-t', 'vfat', attachLoop(), '/mnt');
}

/** What an example's comments say that it prints. */
const promisedBy = (source) => source.match(/(?<=\/\/ ).*/g).map((line) => `${line}\n`);

/** Changes when a module is loaded anew. */
const instanceOf = (name) => run('stat', '-c%i', `/sys/module/${name}`);

suite('the README', () => {
  const [plain, withHolders, forced, ...untried] = blocksOf('README.md', 'js');

  it('has no example but these', () => expect(untried).to.eql([]));

  it('unloads a module', async () => {
    modprobe('vfat');
    expect(await runExample(plain)).to.include(SILENT);
    expect(loaded()).to.eql(['fat']);
  });

  it('shows the mount that is in the way, and then unloads with holders', async () => {
    const [success, ...refusal] = promisedBy(withHolders);
    const unmount = mountFat();
    expect(await runExample(withHolders)).to.include({ status: 0, stdout: refusal.join('') });
    await unmount();
    expect(await runExample(withHolders)).to.include({ status: 0, stdout: success });
  });

  it('forces', async () => {
    run('insmod', renamedCopy('stuck_driver', 'dummy_pinned'));
    expect(await runExample(forced)).to.include(SILENT);
    expect({ loaded: loaded(), tainted: taintedByForce() }).to.eql({ loaded: [], tainted: true });
  });
});

suite('the recipe', () => {
  const [withSudo, reload, free, refuse, ...untried] = blocksOf('docs/recipes.md', 'js');

  it('is one of these four', () => expect(untried).to.eql([]));

  it('for sudo lets an ordinary user make that one unload, and tells a refusal from a lack of permission', async () => {
    const withOurNode = (text) => text.replace('/usr/bin/node', process.execPath);
    appendFileSync('/etc/passwd', 'agent:x:1000:65534::/:/bin/false\n');
    mkdirSync('/etc/pam.d', { recursive: true });
    writeFileSync(
      '/etc/pam.d/sudo',
      ['auth', 'account', 'session'].map((part) => `${part} required pam_permit.so\n`).join(''),
    );
    writeFileSync('/etc/hosts', `127.0.0.1 localhost ${run('uname', '-n')}`);
    writeFileSync('/etc/sudoers', withOurNode(blocksOf('docs/recipes.md', 'sudoers')[0]), { mode: 0o440 });
    undo(() => rmSync('/etc/sudoers'));
    const asAgent = (source) =>
      runExample(withOurNode(source), [], ['setpriv', '--reuid=1000', '--regid=65534', '--clear-groups']);

    const unmount = mountFat();
    const refused = await asAgent(withSudo);
    expect(refused).to.include({ status: 1, stderr: '' });
    expect(refused.stdout).to.match(/^unloaded: \[\]\nstays: vfat references .*path: '\/mnt'/s);
    await unmount();
    const forbidden = await asAgent(withSudo.replace("'fat'", "'vfat'"));
    expect(forbidden).to.include({ status: 1, stdout: '' }).and.have.property('stderr').that.includes('sudo: ');
    expect(loaded()).to.include('vfat');
    expect(await asAgent(withSudo)).to.include({ status: 0, stdout: "unloaded: [ 'vfat', 'fat' ]\n" });
  });

  it('to reload a driver loads it and its holders anew', async () => {
    modprobe('vfat', 'msdos');
    const before = new Map(loaded().map((name) => [name, instanceOf(name)]));
    expect(await runExample(reload, ['fat'])).to.include(SILENT);
    expect(loaded()).to.eql([...before.keys()]);
    for (const [name, instance] of before) expect(instanceOf(name), name).not.to.equal(instance);
  });

  it('to reload a driver puts back what went when it stops halfway', async () => {
    modprobe('ppp_async');
    await hold('open', '/dev/ppp');
    const before = { modules: loaded(), holder: instanceOf('ppp_async') };
    const { status, stderr } = await runExample(reload, ['ppp_generic']);
    expect(status).to.equal(1);
    expect(stderr).to.include("cannot unload 'ppp_generic'");
    expect(loaded()).to.have.members(before.modules);
    expect(instanceOf('ppp_async')).not.to.equal(before.holder);
  });

  it('to free a GPU shows who has it open, and unloads its driver once that has ended', async () => {
    modprobe('virtio_gpu');
    const user = await hold('open', '/dev/dri/card0');
    const { status, stdout } = await runExample(free, ['virtio_gpu']);
    expect(status).to.equal(1);
    expect(stdout).to.match(new RegExp(`virtio_gpu is likely used by {.*pid: ${user.pid},`, 's'));
    await user.stop();
    expect(await runExample(free, ['virtio_gpu'])).to.include(SILENT);
    expect(loaded()).not.to.include('virtio_gpu');
  });

  it('to spare a link refuses while it is up, and unloads once it is down', async () => {
    modprobe('wireguard');
    run('ip', 'link', 'add', 'wg0', 'up', 'type', 'wireguard');
    expect((await runExample(refuse, ['wireguard'])).stderr).to.include('Error: wireguard may take a live link');
    run('ip', 'link', 'set', 'wg0', 'down');
    expect(await runExample(refuse, ['wireguard'])).to.include(SILENT);
    expect(loaded()).not.to.include('wireguard');
  });

  it('to spare a disk refuses for one on USB, and for one over TCP', async () => {
    modprobe('sd_mod', 'xhci_pci', 'usb_storage');
    addNvmePort('tcp');
    connectNvme('tcp');
    await untilDisk();
    await untilOpenable('/dev/nvme0n1');
    for (const name of ['usb_storage', 'nvme_tcp']) {
      expect((await runExample(refuse, [name])).stderr).to.include(`Error: ${name} may take`);
    }
    expect(['/dev/sda', '/dev/nvme0n1'].filter(existsSync)).to.have.length(2);
  });
});
