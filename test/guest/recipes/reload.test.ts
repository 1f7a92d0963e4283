import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { until } from '../../support/common';
import { mountUsbDisk } from '../support/disks';
import { RECIPES, runExample, SILENT, startExample } from '../support/examples';
import { hold, load, loaded, modprobe, run, stateOf, suite, undo } from '../support/kernel';
import { ip } from '../support/network';
import { hiding } from '../support/processes';

const reload = (name, prefix) => runExample(RECIPES.reload, [name], prefix);

/** Maps each loaded module to the inode number of its /sys/module folder, which changes when it is reloaded. */
const instances = () => Object.fromEntries(loaded().map((name) => [name, run('stat', '-c%i', `/sys/module/${name}`)]));

/** Asserts that the same modules are loaded as in `before`, and that exactly those in `names` were reloaded. */
function expectRenewed(before, names) {
  const after = instances();
  expect(after).to.have.all.keys(before);
  expect(Object.keys(after).filter((name) => after[name] !== before[name])).to.have.members(names);
}

async function expectUntouched(name, words, prefix) {
  const before = instances();
  const { status, stderr } = await reload(name, prefix);
  expect(status).to.equal(1);
  expect(stderr).to.include(words);
  expectRenewed(before, []);
}

function configure(line) {
  mkdirSync('/etc/modprobe.d', { recursive: true });
  writeFileSync('/etc/modprobe.d/test.conf', `${line}\n`);
  undo(() => rmSync('/etc/modprobe.d/test.conf'));
}

suite('the recipe to reload a driver', () => {
  it("reloads the module and its holders, with cron's minimal PATH", async () => {
    modprobe('vfat', 'msdos');
    const [order, before] = [loaded(), instances()];
    expect(await reload('fat', ['env', 'PATH=/usr/bin:/bin'])).to.include(SILENT);
    expect(loaded()).to.eql(order);
    expectRenewed(before, order);
  });

  it('reloads an idle sound stack in which one holder uses another', async () => {
    modprobe('snd_dummy', 'snd_pcm_oss');
    const before = instances();
    expect(await reload('snd-pcm')).to.include(SILENT);
    expectRenewed(before, ['snd_pcm', 'snd_dummy', 'snd_pcm_oss']);
  });

  it('loads the unloaded holders again when the unload fails halfway', async () => {
    modprobe('ppp_async');
    await hold('open', '/dev/ppp');
    const before = instances();
    const { status, stderr } = await reload('ppp_generic');
    expect(status).to.equal(1);
    expect(stderr).to.include("cannot unload 'ppp_generic'");
    expectRenewed(before, ['ppp_async']);
  });

  it('loads the unloaded holders again despite SIGINT, SIGTERM and SIGHUP', async () => {
    modprobe('ppp_async');
    await hold('open', '/dev/ppp');
    const before = instances();
    const { child, done } = startExample(RECIPES.reload, ['ppp_generic']);
    await until(() => !stateOf('ppp_async') || child.exitCode !== null);
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) child.kill(signal);
    expect(await done).to.include({ status: 1 });
    expectRenewed(before, ['ppp_async']);
  });

  it('finishes loading despite SIGINT and SIGHUP sent to the whole process group', async () => {
    modprobe('vfat');
    const folder = mkdtempSync('/tmp/gate-');
    configure(
      `softdep vfat pre: gate\ninstall gate cd ${folder}; touch reached; until [ -e open ]; do sleep 0.1; done`,
    );
    const before = instances();
    const { child, done } = startExample(RECIPES.reload, ['vfat'], ['setsid']);
    const finish = undo(() => (writeFileSync(`${folder}/open`, ''), done));
    await until(() => existsSync(`${folder}/reached`));
    for (const signal of ['SIGINT', 'SIGHUP']) process.kill(-child.pid, signal);
    expect(await finish()).to.include(SILENT);
    expectRenewed(before, ['vfat']);
  });

  it('unloads nothing if that would remove a mounted disk', async () => {
    const write = await mountUsbDisk();
    await expectUntouched('xhci_pci', '(sda)');
    write();
  });

  it('unloads nothing, not even a holder, if that would delete a bridge that is up', async () => {
    modprobe('br_netfilter');
    ip('link add br0 up type bridge');
    await expectUntouched('bridge', '(br0)');
  });

  it("reloads a network adapter's driver if its interface is down, or if 'interfaces' is left out of protect", async () => {
    modprobe('e1000');
    for (const [state, source] of [
      ['down', RECIPES.reload],
      ['up', RECIPES.reload.replace("['interfaces']", '[]')],
    ]) {
      ip(`link set eth0 ${state}`);
      const before = instances();
      expect(await runExample(source, ['e1000'])).to.include(SILENT);
      expectRenewed(before, ['e1000']);
    }
  });

  it('also loads a soft dependency that was not loaded', async () => {
    modprobe('vfat');
    configure('softdep vfat pre: nls_utf8');
    expect(await reload('vfat')).to.include(SILENT);
    expect(loaded()).to.include('nls_utf8');
  });

  it('unloads nothing if the module was loaded with insmod and modprobe cannot find it', async () => {
    load('dummy_base', 'dummy_left');
    await expectUntouched('dummy_base', 'dummy_base not found');
  });

  it("unloads nothing if a holder's module file is missing", async () => {
    modprobe('ip_vs_rr');
    const file = run('modinfo', '-n', 'ip_vs_rr').trim();
    const folder = file.replace(/\/[^/]+$/, '');
    const keepBase = `cp ${folder}/ip_vs.ko* /tmp; mount -t tmpfs none ${folder}; mv /tmp/ip_vs.ko* ${folder}`;
    const prefix = ['unshare', '-m', 'sh', '-ec', `${keepBase}; exec "$@"`, 'sh'];
    await expectUntouched('ip_vs', 'Error: modprobe may not load ip_vs_rr again', prefix);
  });

  it('unloads nothing if no modules are installed for the running kernel', async () => {
    modprobe('vfat');
    await expectUntouched('fat', 'not found', hiding('/lib/modules'));
  });

  for (const line of ['install vfat /bin/true', 'alias vfat msdos']) {
    it(`unloads nothing if modprobe.d contains \`${line}\``, async () => {
      modprobe('vfat');
      configure(line);
      await expectUntouched('fat', 'Error: modprobe may not load vfat again');
    });
  }

  it('reloads despite a blacklist entry, or an install line for a dependency that stays loaded', async () => {
    modprobe('vfat');
    configure('blacklist vfat\ninstall fat /bin/false');
    const before = instances();
    expect(await reload('vfat')).to.include(SILENT);
    expectRenewed(before, ['vfat']);
  });
});
