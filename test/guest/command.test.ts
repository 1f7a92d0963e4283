import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { explainModule } from 'linux-delete-module';
import { readText } from '../../lib/base/files';
import { launch, until } from '../support/common';
import { mountFat } from './support/examples';
import {
  DIAMOND,
  hold,
  load,
  loaded,
  modprobe,
  release,
  run,
  startHelper,
  stateOf,
  stickInDriver,
  suite,
  taintedByForce,
} from './support/kernel';
import { AS_NOBODY, childrenOf, COMMAND, command } from './support/processes';

const lines = (prefix, names) => names.map((name) => `${prefix} ${name}\n`).join('');

suite('the command', () => {
  it('is silent on success', async () => {
    load(...DIAMOND, 'dummy_no_exit');
    expect(
      await command('--dependencies', '--ignore-missing', '-f', 'dummy-top', 'absent', 'dummy_no_exit.ko'),
    ).to.include({ status: 0, stdout: '', stderr: '' });
    expect(loaded()).to.eql([]);
    expect(taintedByForce()).to.equal(true);
  });

  it('prints one line per module with -n and with -v', async () => {
    load(...DIAMOND);
    expect(await launch([...AS_NOBODY, ...COMMAND, '-n', '--holders', 'dummy_base']).done).to.include({
      status: 0,
      stdout: lines('would unload', DIAMOND.toReversed()),
    });
    expect(loaded()).to.eql(DIAMOND);
    expect(await command('-v', '--holders', 'dummy_base')).to.include({
      status: 0,
      stdout: lines('unloaded', DIAMOND.toReversed()),
    });
    expect(loaded()).to.eql([]);
  });

  it('shows with -n the module at which the unload may stop, and its likely user', async () => {
    load('dummy_base', 'dummy_left');
    const { pid } = await hold('open', '/dev/dummy_base');
    expect((await command('-n', '--holders', 'dummy_base')).stdout.split('\n')).to.eql([
      'would unload dummy_left',
      'would unload dummy_base',
      '  - the unload may stop here: this module may be in use by something other than the modules that depend on it',
      `  - likely user: process ${pid} (hold) has /dev/dummy_base open or mapped`,
      '',
    ]);
    expect(JSON.parse((await command('-n', '--json', '--holders', 'dummy_base')).stdout)).to.eql({
      unloaded: ['dummy_left', 'dummy_base'],
      missing: [],
      mayStop: ['dummy_base'],
      errors: [],
      modules: (await explainModule('dummy_base')).modules.toReversed(),
    });
  });

  it('has an entry in the JSON of a dry run for each module that would or may be unloaded, and none in a real run', async () => {
    modprobe('ppp_async');
    const { pid } = await hold('open', '/dev/ppp');
    const flags = ['--json', '--dependencies', 'ppp_async'];
    const { modules } = JSON.parse((await command('-n', ...flags)).stdout);
    expect(modules.map(({ name }) => name).slice(0, 2)).to.eql(['ppp_async', 'ppp_generic']);
    expect(modules[1].users.map((user) => user.pid)).to.eql([pid]);
    expect(JSON.parse((await command(...flags)).stdout)).not.to.have.property('modules');
  });

  it('unloads nothing if one of its options comes after --', async () => {
    modprobe('vfat');
    for (const option of ['--dry-run', 'dry-run']) {
      expect(await command('--', option, 'vfat')).to.include({ status: 2, stdout: '' });
    }
    expect(loaded()).to.include('vfat');
  });

  it('says in the JSON what it was waiting for when it was interrupted', async () => {
    load('dummy_pinned');
    const line = `exec ${COMMAND.join(' ')} --json -w Infinity dummy_pinned`;
    const { child, output, done } = launch(['script', '-qec', line, '/dev/null']);
    await until(() => output.stdout.includes('waiting for dummy_pinned'));
    child.stdin.write('\x03');
    const [{ code, waitingFor }] = JSON.parse(/{"unloaded".*}/.exec((await done).stdout)[0]).errors.slice(-1);
    expect(code).to.equal('ABORT_ERR');
    expect(waitingFor).to.have.length(1);
    expect(waitingFor[0]).to.include({ name: 'ModuleInUseError', module: 'dummy_pinned', reason: 'references' });
  });

  /** Runs the command, and sends it SIGINT once its search for users has begun. That search gets stuck. */
  async function interruptSearch(...args) {
    await stickInDriver();
    load('dummy_plain');
    const { child, done } = launch([...COMMAND, ...args, 'dummy_plain', 'dummy_slow_map']);
    await until(() => childrenOf(child.pid).length > 0);
    child.kill('SIGINT');
    const result = await done;
    expect(result).to.include({ status: 1, signal: null });
    return result;
  }

  it('lists the modules already unloaded after Ctrl-C during the search for users', async () => {
    expect((await interruptSearch()).stderr).to.match(/EAGAIN.*was interrupted.*already unloaded: dummy_plain\n$/s);
  });

  it('prints its JSON after Ctrl-C during the search for users', async () => {
    const { unloaded, errors } = JSON.parse((await interruptSearch('--json')).stdout);
    expect(unloaded).to.eql(['dummy_plain']);
    expect(errors).to.have.length(1);
    expect(errors[0]).to.deep.include({ module: 'dummy_slow_map', users: [], complete: false });
  });

  it('fails a dry run after Ctrl-C during the search for users', async () => {
    const { errors } = JSON.parse((await interruptSearch('--json', '-n', '-f')).stdout);
    expect(errors).to.eql([{ name: 'AbortError', message: 'interrupted', code: 'ABORT_ERR' }]);
  });

  it('says with -n and -f that force may be used on a module that is in use', async () => {
    load('dummy_base');
    const { pid } = await hold('open', '/dev/dummy_base');
    expect((await command('-n', '-f', 'dummy-base.ko')).stdout.split('\n')).to.eql([
      'would unload dummy_base',
      '  - the unload may stop here, or use force, which can crash the kernel: this module may be in use by something other than the modules that depend on it',
      `  - likely user: process ${pid} (hold) has /dev/dummy_base open or mapped`,
      '',
    ]);
    expect(JSON.parse((await command('-n', '-f', '--json', 'dummy_base')).stdout).mayStop).to.eql(['dummy_base']);
    expect(loaded()).to.eql(['dummy_base']);
  });

  it('says with -n and -f that force may be used on a module that has no exit function', async () => {
    load('dummy_no_exit', 'dummy_plain');
    const flags = ['-n', '-f', 'dummy_no_exit', 'dummy_plain'];
    expect((await command(...flags)).stdout.split('\n')).to.eql([
      'would unload dummy_plain',
      'would unload dummy_no_exit',
      '  - the unload may stop here, or use force, which can crash the kernel: this module has no exit function',
      '',
    ]);
    expect(JSON.parse((await command('--json', ...flags)).stdout).mayStop).to.eql(['dummy_no_exit']);
    expect(loaded()).to.eql(['dummy_no_exit', 'dummy_plain']);
  });

  it('unloads nothing if an option has a Unicode dash, or a space after its dash', async () => {
    modprobe('e1000');
    for (const flags of [['\u2013n'], ['\u2014protect=interfaces', '--ignore-missing'], ['-', 'n']]) {
      expect(await command(...flags, 'e1000')).to.include({ status: 2, stdout: '' });
    }
    expect(loaded()).to.eql(['e1000']);
  });

  it('says with -n that a busy dependency may stay loaded, or may stop the unload if it holds a requested module', async () => {
    modprobe('ppp_async');
    await hold('open', '/dev/ppp');
    const forecast = async (...names) => (await command('-n', '--dependencies', ...names)).stdout;
    expect(await forecast('ppp_async'))
      .to.include(
        'may unload ppp_generic\n  - it may stay loaded, which is not an error: this module may be in use by something other',
      )
      .and.not.include('stop');
    expect(await forecast('ppp_async', 'slhc')).to.include('may unload ppp_generic\n  - the unload may stop here: ');
    expect(await command('-v', '--dependencies', 'ppp_async')).to.include({
      status: 0,
      stdout: 'unloaded ppp_async\n',
    });
  });

  it('finishes the unload after SIGHUP under nohup', async () => {
    load('dummy_base', 'dummy_slow_holder');
    const { child, done } = launch(['nohup', ...COMMAND, '-v', '--holders', 'dummy_base']);
    await until(() => stateOf('dummy_slow_holder') === 'Unloading');
    child.kill('SIGHUP');
    await until(() => /^ShdPnd:\s*0+$/m.test(readFileSync(`/proc/${child.pid}/status`, 'utf8')));
    release('dummy_slow_holder');
    expect(await done).to.include({ status: 0, stdout: lines('unloaded', ['dummy_slow_holder', 'dummy_base']) });
  });

  it('exits on SIGHUP when it runs on a terminal, and lists the modules already unloaded', async () => {
    load('dummy_plain', 'dummy_pinned');
    const line = `exec ${COMMAND.join(' ')} -w Infinity dummy_plain dummy_pinned`;
    const { child, output, done } = launch(['script', '-qec', line, '/dev/null']);
    await until(() => output.stdout.includes('waiting for dummy_pinned'));
    process.kill(childrenOf(child.pid)[0], 'SIGHUP');
    expect(await done)
      .to.include({ status: 1 })
      .and.have.property('stdout')
      .that.includes('already unloaded: dummy_plain');
  });

  it('exits with status 1 and still writes its JSON when its terminal is closed', async () => {
    load('dummy_plain', 'dummy_pinned');
    const job = `${COMMAND.join(' ')} --json -w Infinity dummy_plain dummy_pinned >/tmp/result`;
    // The shell keeps running to record the exit status, and forwards SIGHUP as a login shell does.
    const line = `${job} & trap 'kill -HUP $!' HUP; wait; wait $!; echo $? >/tmp/status`;
    const { child, output } = launch(['script', '-qec', line, '/dev/null']);
    await until(() => output.stdout.includes('waiting for dummy_pinned'));
    child.kill('SIGKILL');
    await until(() => readText('/tmp/status'));
    expect(readText('/tmp/status')).to.equal('1\n');
    expect(JSON.parse(readText('/tmp/result')).unloaded).to.eql(['dummy_plain']);
  });

  it('prints one line per error, with the likely users, and escapes control characters', async () => {
    load('dummy_device', 'dummy_plain');
    run('ln', '-sf', '/fixtures/hold', '/tmp/a\x1b[2J\nb');
    const { pid } = await startHelper('/tmp/a\x1b[2J\nb', 'open', '/dev/dummy_device');
    const { status, stdout, stderr } = await command('x\x1by', 'dummy_device', 'dummy_plain');
    expect({ status, stdout }).to.eql({ status: 1, stdout: '' });
    expect(stderr.split('\n')).to.eql([
      "delete-module: ENOENT: cannot unload 'x\\u001by': it is not loaded",
      "delete-module: EAGAIN: cannot unload 'dummy_device': it is in use (reference count 1), although no module depends on it; release whatever is using it first",
      `  likely user: process ${pid} (a\\u001b[2J\\u000ab) has /dev/dummy_device open or mapped`,
      'delete-module: already unloaded: dummy_plain',
      '',
    ]);
  });

  it('prints one JSON document, on failure too', async () => {
    load('dummy_device', 'dummy_plain');
    const { pid } = await hold('open', '/dev/dummy_device');
    const { status, stdout, stderr } = await command(
      '--json',
      '-v',
      '--ignore-missing',
      'absent',
      'dummy_device',
      'dummy_plain',
    );
    expect({ status, stderr }).to.eql({ status: 1, stderr: '' });
    const {
      errors: [error, ...more],
      ...rest
    } = JSON.parse(stdout);
    expect({ more, ...rest }).to.eql({ more: [], unloaded: ['dummy_plain'], missing: ['absent'] });
    expect(error).to.include({ name: 'ModuleInUseError', code: 'EAGAIN', module: 'dummy_device', complete: true });
    expect(error.users.map((user) => user.pid)).to.eql([pid]);
  });

  it('includes the requested module in the JSON when the error is about one of its holders', async () => {
    mountFat();
    const { errors } = JSON.parse((await command('--json', '--holders', 'fat.ko', 'absent')).stdout);
    expect(errors.map(({ module, requested }) => `${module} ${requested}`)).to.eql(['vfat fat', 'absent absent']);
  });

  it('shows on a terminal that it is waiting, and on Ctrl-C stops and lists the modules already unloaded', async () => {
    load('dummy_plain', 'dummy_pinned');
    const line = `exec ${COMMAND.join(' ')} -w Infinity dummy_plain dummy_pinned`;
    const { child, output, done } = launch(['script', '-qec', line, '/dev/null']);
    await until(() => output.stdout.includes('waiting for dummy_pinned'));
    child.stdin.write('\x03');
    const { status, stdout } = await done;
    expect(status).to.equal(1);
    expect(stdout)
      .to.include("interrupted while waiting for 'dummy_pinned'")
      .and.include('already unloaded: dummy_plain');
  });

  it('keeps updating the elapsed time for as long as it waits for any module', async () => {
    load('dummy_device', 'dummy_pinned');
    const user = await hold('open', '/dev/dummy_device');
    const line = `exec ${COMMAND.join(' ')} -w Infinity dummy_device dummy_pinned`;
    const { child, output, done } = launch(['script', '-qec', line, '/dev/null']);
    await until(() => output.stdout.includes('waiting for dummy_device (2 s)'));
    await user.stop();
    await until(() => new Set(output.stdout.match(/waiting for dummy_pinned \(\d+ s\)/g)).size > 1);
    child.stdin.write('\x03');
    expect((await done).stdout).to.include("interrupted while waiting for 'dummy_pinned'");
  });

  it('exits on --timeout while an exit function hangs, even in a pipeline', async () => {
    load('dummy_slow_exit');
    // On a slow machine the timeout can expire before the system call starts, so retry with a longer one.
    let stdout;
    for (let limit = 2000; stateOf('dummy_slow_exit') === 'Live'; limit *= 2) {
      ({ stdout } = await launch([
        'sh',
        '-c',
        '{ "$@"; echo $?; } 2>&1 | cat',
        'sh',
        ...COMMAND,
        '--json',
        `--timeout=${limit}`,
        'dummy_slow_exit',
      ]).done);
    }
    const [document, status] = stdout.split('\n');
    expect(status).to.equal('1');
    expect(JSON.parse(document).errors[0]).to.include({ name: 'AbortError', inFlight: 'dummy_slow_exit' });
    expect(stateOf('dummy_slow_exit')).to.equal('Unloading');
    release('dummy_slow_exit');
  });

  it('exits although its scan for users gets stuck on a hung driver', async () => {
    await stickInDriver();
    const { status, stderr } = await command('dummy_slow_map');
    expect(status).to.equal(1);
    expect(stderr).to.include('EAGAIN').and.include('the search was incomplete');
  });

  it('exits as soon as it is done, without waiting for --timeout to expire', async () => {
    load('dummy_plain');
    expect(await command('--timeout', '2000000000', 'dummy_plain')).to.include({ status: 0, stderr: '' });
    expect(loaded()).to.eql([]);
  });

  it('finishes the unload when nobody reads its output', async () => {
    load(...DIAMOND);
    const { child, done } = launch([...COMMAND, '-v', '--holders', 'dummy_base']);
    child.stdout.destroy();
    expect(await done).to.include({ status: 0, stderr: '' });
    expect(loaded()).to.eql([]);
  });

  it('prints the holders and users of a module with --why, and unloads nothing', async () => {
    load(...DIAMOND);
    const { pid } = await hold('open', '/dev/dummy_top');
    expect((await command('--why', 'dummy-base')).stdout.split('\n')).to.eql([
      'dummy_base: held by dummy_right, dummy_left; reference count 2',
      '  dummy_right: held by dummy_top; reference count 1',
      '    dummy_top: reference count 1',
      `      - likely user: process ${pid} (hold) has /dev/dummy_top open or mapped`,
      '  dummy_left: held by dummy_top; reference count 1',
      '    dummy_top: see above',
      '',
    ]);
    const { modules } = JSON.parse((await command('--why', 'dummy_left', '--json')).stdout);
    expect(modules.map(({ name, users }) => [name, users.length])).to.eql([
      ['dummy_left', 0],
      ['dummy_top', 1],
    ]);
    expect(await command('--why', 'printk')).to.include({
      status: 1,
      stderr: "delete-module: ENOENT: 'printk' is built into the kernel\n",
    });
    expect(loaded()).to.eql(DIAMOND);
  });

  it('lists the modules with --list, and reports whether it can unload with --check', async () => {
    load('dummy_base', 'dummy_left');
    expect((await command('--list')).stdout).to.match(/^dummy_base +\d+ +1 +live +dummy_left$/m);
    expect(JSON.parse((await command('--list', '--json')).stdout)[0]).to.include({ name: 'dummy_left', state: 'live' });
    expect(await command('--check')).to.include({ status: 0, stdout: 'can unload: yes\nkernel honours force: yes\n' });
    expect(await launch([...AS_NOBODY, ...COMMAND, '--check', '--json']).done).to.include({
      status: 1,
      stdout: '{"canUnload":false,"reason":"no-capability","canForce":true}\n',
    });
  });
});
