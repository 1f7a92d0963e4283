// Killing the process that feeds a watchdog resets the machine, so such a process is marked, and the command warns
// wherever it names one.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule, findUsers } from 'linux-delete-module';
import { until } from '../support/common';
import { hold, loaded, modprobe, refCount, run, startHelper, suite, undo } from './support/kernel';
import { RECIPES, runExample } from './support/examples';
import { command } from './support/processes';
import { asUser } from './support/users';

const warningFor = (pid) => `warning: process ${pid} has a watchdog open, and killing it can reset the machine; `;
const stateOfWatchdog = () => readFileSync('/sys/class/watchdog/watchdog0/state', 'utf8').trim();

/** Loads a watchdog driver that cannot reset the guest, and disarms the watchdog when the test ends. */
function loadWatchdog(driver = 'softdog') {
  run('modprobe', driver, ...(driver === 'softdog' ? ['soft_noboot=1'] : []));
  return undo(() => writeFileSync('/dev/watchdog', 'V'));
}

/**
 * Asserts that the command reports the process and warns about it exactly once, and that the warning suggests no path
 * or command that would open the device.
 */
async function expectWarning(pid, ...args) {
  const { stdout, stderr } = await command(...args);
  const warnings = (stdout + stderr).match(/warning: .*/g) ?? [];
  expect(warnings, args.join(' ')).to.have.length(1);
  expect(warnings[0])
    .to.include(warningFor(pid))
    .and.include('disarm')
    .and.not.match(/\/dev\/|`/);
  if (args.includes('--json')) expect(stdout).to.match(new RegExp(`"pid":${pid},[^}]*"watchdog":true`));
  else expect(stdout + stderr).to.include(`likely user: process ${pid} `);
}

suite('a process that has a watchdog open', () => {
  it('is reported with a warning in an error, a dry run and --why, and on stderr with --json', async () => {
    loadWatchdog();
    const { pid } = await hold('any', '/dev/watchdog');
    for (const flags of ['', '-n', '-n -f', '--why', '--json', '--json -n -f', '--json --why']) {
      await expectWarning(pid, ...flags.split(' ').filter(Boolean), 'softdog');
    }
  });

  it('is marked by findUsers and explainModule, whichever module it is found for and wherever its node is', async () => {
    loadWatchdog();
    modprobe('tun');
    const bystander = await hold('open', '/dev/net/tun');
    run('mknod', '/tmp/heartbeat', 'c', '10', '130');
    undo(() => run('rm', '/tmp/heartbeat'));
    const feeder = await startHelper('sh', '-c', 'exec /fixtures/hold open /dev/net/tun 7>/tmp/heartbeat');
    const users = [asUser(bystander, '/dev/net/tun'), { ...asUser(feeder, '/dev/net/tun'), watchdog: true }];
    expect((await findUsers('tun')).users).to.eql(users);
    expect((await explainModule('tun', { isolate: true })).modules[0].users).to.eql(users);
    await bystander.stop();
    expect((await findUsers('tun')).users).to.eql([users[1]]);
  });

  it('is reported with a warning if the watchdog is a hardware one', async () => {
    loadWatchdog('i6300esb');
    const { pid } = await hold('any', '/dev/watchdog0');
    const { stdout } = await command('--why', 'watchdog');
    expect(stdout).to.include(warningFor(pid));
  });

  it('is reported with a warning by the recipe that frees a device', async () => {
    loadWatchdog();
    const { pid } = await hold('any', '/dev/watchdog');
    expect((await runExample(RECIPES.free, ['softdog'])).stdout).to.include(`do not kill process ${pid}`);
  });

  it('is reported with a warning whatever the device node is called', async () => {
    loadWatchdog();
    const number = readFileSync('/sys/class/watchdog/watchdog0/dev', 'utf8').trim().split(':');
    run('mknod', '/dev/heartbeat', 'c', ...number);
    undo(() => run('rm', '/dev/heartbeat'));
    await expectWarning((await hold('any', '/dev/heartbeat')).pid, 'softdog');
  });

  it("is reported with a warning as the user of another module too, unlike that module's other users", async () => {
    loadWatchdog();
    modprobe('tun');
    await hold('open', '/dev/net/tun');
    expect((await command('tun')).stderr)
      .to.include('likely user')
      .and.not.include('warning');
    const { pid } = await startHelper('sh', '-c', 'exec /fixtures/hold open /dev/net/tun 7>/dev/watchdog');
    await expectWarning(pid, 'tun');
  });
});

suite('a watchdog whose process was killed', () => {
  it('keeps running, and the hint warns of the reset and gives advice that works', async () => {
    const disarm = loadWatchdog();
    const { child, stop } = await hold('any', '/dev/watchdog');
    child.kill('SIGKILL');
    await stop();
    expect(stateOfWatchdog()).to.equal('active');
    const { users, hint } = await findUsers('softdog');
    expect(users).to.eql([]);
    expect(hint)
      .to.match(/will reset the machine.*started again/)
      .and.not.include('/dev/watchdog');
    expect((await command('softdog')).stderr).to.include(`hint: ${hint}\n`);

    // This is what a watchdog daemon does when it is started again and then stopped in an orderly way.
    await disarm();
    await until(() => refCount('softdog') === 0);
    expect(stateOfWatchdog()).to.equal('inactive');
    expect(await command('softdog')).to.include({ status: 0 });
    expect(loaded()).not.to.include('softdog');
  });
});
