// Runs the systemd unit from docs/install.md. The host's systemd binary runs as PID 1 of a new PID namespace.
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { launch } from '../../support/common';
import { blocksOf } from '../../support/manual';
import { asAgent, saveExample } from '../support/examples';
import { loaded, modprobe, suite } from '../support/kernel';

const [UNIT] = blocksOf('docs/install.md', 'ini');
const FLAG = '--disable-sigusr1';

const AGENT = `
  const { unloadModule } = require('linux-delete-module');
  unloadModule('fat', { holders: true, protect: ['disks', 'interfaces'], isolate: true }).then(
    ({ unloaded }) => console.log(unloaded.join(' ')),
    ({ reason }) => console.log(reason),
  );`;

/** Starts systemd with only this unit, and returns the service's output followed by its exit status. */
async function runUnit(text) {
  asAgent();
  saveExample('agent.js', AGENT);
  const folder = mkdtempSync('/tmp/units-');
  const node = process.allowedNodeEnvironmentFlags.has(FLAG) ? `${process.execPath} ${FLAG}` : process.execPath;
  writeFileSync(`${folder}/agent.service`, text.replace(`/usr/bin/node ${FLAG}`, node));
  mkdirSync(`${folder}/agent.service.d`);
  writeFileSync(
    `${folder}/agent.service.d/alone.conf`,
    `[Unit]\nDefaultDependencies=no\nSuccessAction=exit-force\nFailureAction=exit-force
     [Service]\nStandardOutput=append:${folder}/output\nExecStopPost=+/usr/bin/printenv EXIT_STATUS\n`,
  );
  const mounts = 'mount -t tmpfs none /run; mount -t cgroup2 none /sys/fs/cgroup';
  const settings = ['container=test', `SYSTEMD_UNIT_PATH=${folder}`, 'SYSTEMD_GENERATOR_PATH=/nowhere'];
  await launch([
    ...['unshare', '-pfmuC', '--mount-proc', 'sh', '-ec', `${mounts}; exec "$@"`, 'sh'],
    ...['env', ...settings, '/usr/lib/systemd/systemd', '--unit=agent.service', '--log-target=null'],
  ]).done;
  return readFileSync(`${folder}/output`, 'utf8');
}

suite('the systemd unit in docs/install.md', () => {
  beforeEach(() => modprobe('vfat'));

  it('unloads modules, and makes no system call that its filter forbids', async () => {
    expect(await runUnit(UNIT)).to.equal('vfat fat\n0\n');
    modprobe('vfat');
    expect(await runUnit(UNIT.replace(/^SystemCallErrorNumber.*/m, ''))).to.equal('vfat fat\n0\n');
    expect(loaded()).not.to.include('fat');
  });

  it('fails with the reason policy if its filter does not allow delete_module', async () => {
    expect(await runUnit(UNIT.replace(' delete_module', ''))).to.equal('policy\n0\n');
  });
});
