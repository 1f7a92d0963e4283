import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { parseCommand } from '../../lib/cli/arguments';
import { launch, root } from '../support/common';
import { forAll } from '../support/property';

const command = (...args) => launch([process.execPath, `${root}/dist/cli/main.js`, ...args]).done;
const NAME = 'not a module';

describe("the command's usage", () => {
  for (const args of [
    [],
    ['--dryrun', NAME],
    ['--\x1b[2J'],
    [''],
    [NAME, '--wait'],
    ['-w', '-1', NAME],
    ['-w', '5s', NAME],
    ['--wait=', NAME],
    ['--timeout', '9999999999', NAME],
    ['--protect', NAME],
    ['--protect=', NAME],
    ['--protect', 'disks,', NAME],
    ['--protect', 'links', '--protect', 'disks', NAME],
    ['--why', NAME, '--protect', 'disks'],
    ['--list', NAME],
    ['--list', '--check'],
    ['--list', '--timeout', '5'],
    ['--why', NAME, '-f'],
    ['--why', NAME, '--why', NAME],
    ['--why='],
    ['--', '--dry-run', NAME],
    ['--', NAME, '-n'],
    ['--', '-nv', NAME],
    ['--', '--protect=disks', NAME],
    ['--', 'dry-run', NAME],
    [NAME, '--', 'protect=disks'],
    ['--', 'wait', '500', NAME],
  ]) {
    it(`is rejected for ${JSON.stringify(args)}`, async () => {
      const { status, stdout, stderr } = await command(...args);
      expect({ status, stdout }).to.eql({ status: 2, stdout: '' });
      expect(stderr).to.match(/^delete-module: [ -~]+\n$/);
    });
  }

  for (const args of [
    ['--protect', 'disks', 'interfaces', NAME],
    ['--protect', 'interfaces', 'disks', NAME],
    ['--protect=disks', '-v', NAME, 'interfaces'],
    ['--protect', 'disks', ',interfaces', NAME],
    ['--protect', 'disks,', 'interfaces', NAME],
    ['--protect', 'disks', 'Interface', NAME],
    ['--protect', 'disks', 'links', '--', NAME],
  ]) {
    it(`is rejected with a reminder to use a comma for ${args.join(' ')}`, async () => {
      // Pass -n so that no system call is made even if the usage check is broken.
      const { status, stdout, stderr } = await command('-n', ...args);
      expect({ status, stdout }).to.eql({ status: 2, stdout: '' });
      expect(stderr).to.include('disks,interfaces');
    });
  }

  it('is rejected with the advice to remove a space next to the comma of --protect', () => {
    for (const values of [['disks,', 'interfaces'], ['disks, interfaces'], ['disks ,interfaces']]) {
      expect(() => parseCommand(['--protect', ...values, NAME])).to.throw('remove the space');
    }
  });

  it('allows a module named like a --protect value if --protect is absent, after --, or with a .ko suffix', () => {
    const namesIn = (line) => parseCommand(line.split(' ')).names;
    expect(namesIn('interfaces')).to.eql(['interfaces']);
    expect(namesIn('--protect disks -- interfaces')).to.eql(['interfaces']);
    expect(namesIn('--protect disks interfaces.ko disk_test')).to.eql(['interfaces.ko', 'disk_test']);
  });

  for (const [args, problem] of [
    [['\u2013n', NAME], 'U+2013'],
    [['\u2014protect=interfaces', '--ignore-missing', NAME], 'U+2014'],
    [['-\u2013dry-run', NAME], 'U+2013'],
    [[NAME, '\u2212n'], 'U+2212'],
    [['\u00a0-n', NAME], 'U+00A0'],
    [['\u2013', 'n', NAME], 'U+2013'],
    [['-', 'n', NAME], 'a dash by itself'],
  ]) {
    it(`is rejected with an explanation of the wrong dash for ${JSON.stringify(args)}`, async () => {
      // With -n, no system call is made even if the check under test is broken.
      const { status, stdout, stderr } = await command('-n', ...args);
      expect({ status, stdout }).to.eql({ status: 2, stdout: '' });
      expect(stderr)
        .to.match(/^delete-module: .*dash.*\n$/)
        .and.include(problem);
    });
  }

  it('is rejected if an option starts with any Unicode dash, but only before --', () => {
    const dash = fc.constantFrom(...'\u00ad\u2010\u2011\u2012\u2013\u2014\u2015\u2043\u2212\ufe58\ufe63\uff0d');
    const before = fc.constantFrom('', ' ', '\u00a0', '\u200b', '\ufeff', '-');
    forAll(before, dash, fc.constantFrom('', 'n', '-n', 'dry-run', 'protect=disks'), (...parts) => {
      const word = parts.join('');
      expect(() => parseCommand([NAME, word]))
        .to.throw('plain dash')
        .that.includes({ code: 'ERR_USAGE' });
      expect(parseCommand([NAME, '--', word]).names).to.eql([NAME, word]);
    });
    expect(parseCommand(['snd-dummy', './-a.ko']).names).to.eql(['snd-dummy', './-a.ko']);
  });

  it('is rejected with a one-line error for an option that only modprobe has', async () => {
    expect((await command('-s', NAME)).stderr).to.equal("delete-module: unknown option '-s' (see --help)\n");
    expect((await command('-r', NAME)).stderr).to.match(/^delete-module: unknown option '-r'; it is not needed.*\n$/);
  });

  it('errors are reported as JSON with --json', async () => {
    const { status, stdout } = await command('--json', '--bogus');
    expect(status).to.equal(2);
    expect(JSON.parse(stdout))
      .to.deep.include({ unloaded: [], missing: [] })
      .and.have.nested.property('errors[0].message')
      .that.includes('--bogus');
  });

  it('is printed by -h, and -V prints the version', async () => {
    expect(await command('-h'))
      .to.include({ status: 0 })
      .and.have.property('stdout')
      .that.includes('--holders');
    expect(await command('-V')).to.include({
      status: 0,
      stdout: `${JSON.parse(readFileSync(`${root}/package.json`)).version}\n`,
    });
  });
});
