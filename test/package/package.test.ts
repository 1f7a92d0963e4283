// Packs a copy of the checkout, and uses the tarball as a project that depends on it would.
import {
  appendFileSync,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { packCopy } from '../../scripts/on-host/build/pack';
import { checkPortable } from '../../scripts/on-host/build/symbols';
import { scratch } from '../../scripts/on-host/paths';
import { gypEnvironment } from '../../scripts/on-host/build/project';
import { boot } from '../../scripts/on-host/vm/boot';
import { prepareGuests } from '../../scripts/on-host/vm/prepare';
import { failureOf, launch, outputOf, root } from '../support/common';
import { blocksOf } from '../support/manual';

const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const tool = (name) => join(root, 'node_modules/.bin', name);

describe('the package', function () {
  this.timeout(900_000);
  const work = scratch('package');
  // `npm test` packs once, for these tests and for the guests of other targets.
  const packed = process.env.PACKED_FOLDER ?? scratch('packed');
  const source = join(packed, 'source');
  const aptLog = join(work, 'apt-was-called');
  const installed = (project, ...path) => join(work, project, 'node_modules/linux-delete-module', ...path);
  // This environment has none of the checkout's tools on PATH, and a fake apt-get that records being called and fails.
  const env = {
    ...process.env,
    ...gypEnvironment(),
    PATH: [join(work, 'bin'), ...process.env.PATH.split(':').filter((folder) => !folder.startsWith(root))].join(':'),
    npm_config_prefer_offline: 'true',
    npm_config_ignore_scripts: 'false',
  };
  const tarball = join(packed, 'packed.tgz');

  const git = (...args) =>
    outputOf(['git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', ...args], {
      cwd: source,
      env: { ...process.env, GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' },
    });

  function newProject(project) {
    const cwd = join(work, project);
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
    return cwd;
  }

  function install(project, spec, ...flags) {
    // npm 12 runs our install script only with this setting. Older versions ignore it.
    const approving = { ...env, npm_config_dangerously_allow_all_scripts: 'true' };
    return outputOf(['npm', 'install', ...flags, spec], { cwd: newProject(project), env: approving });
  }

  /**
   * Returns an environment whose PATH has every program except apt, dpkg, sudo and the cross compilers. This imitates
   * Fedora, or a user who may not install packages.
   */
  function withoutDebian() {
    const folder = scratch('programs');
    const isLeft = (name) => !/^(apt|dpkg|sudo$|aarch64-|x86_64-linux-gnu-g\+\+$)/.test(name);
    for (const from of env.PATH.split(':').filter(existsSync)) {
      for (const name of readdirSync(from).filter(isLeft)) {
        if (!lstatSync(join(folder, name), { throwIfNoEntry: false }))
          symlinkSync(join(from, name), join(folder, name));
      }
    }
    return { ...env, PATH: folder };
  }

  /**
   * Runs, in `cwd`, the shell block from a documentation page that contains /path/to/clone, with `clone` as that path.
   */
  function follow(page, cwd, clone, env) {
    const lines = blocksOf(page, 'sh').find((block) => block.includes('/path/to/clone'));
    return launch(['sh', '-ec', lines.replace('/path/to/clone', '"$1"'), 'sh', clone], { cwd, env }).done;
  }

  before(async () => {
    mkdirSync(join(work, 'bin'));
    writeFileSync(join(work, 'bin/apt-get'), `#!/bin/sh\ntouch "$(dirname "$0")/../apt-was-called"\nexit 1\n`, {
      mode: 0o755,
    });
    if (!existsSync(tarball)) await packCopy(packed);
    await git('init');
    await git('add', '.');
    await git('commit', '--no-gpg-sign', '--no-verify', '-m', 'A copy');
    await install('prebuilt', tarball, '--ignore-scripts');
  });

  it('has prebuilt addons for x64 and arm64, and compiles nothing if one of them works', async () => {
    expect(readdirSync(installed('prebuilt', 'prebuilds'))).to.have.members(['linux-arm64', 'linux-x64']);
    await outputOf(['npm', 'run', 'install'], { cwd: installed('prebuilt'), env });
    expect(existsSync(installed('prebuilt', 'build'))).to.equal(false);
  });

  it('unloads a module when installed from the tarball, from source, from git, or as the README says and then by npm ci', async () => {
    // Remove the prebuilds, to imitate a machine for which there is none.
    await outputOf(['tar', '-xf', tarball], { cwd: work });
    rmSync(join(work, 'package/prebuilds'), { recursive: true });
    await outputOf(['tar', '-czf', 'bare.tgz', 'package'], { cwd: work });
    await install('compiled', join(work, 'bare.tgz'));
    expect(await follow('docs/install.md', newProject('cloned'), source, env)).to.include({ status: 0 });
    expect(existsSync(installed('cloned', 'prebuilds'))).to.equal(false);
    expect(existsSync(aptLog)).to.equal(false);

    const clone = join(work, 'clone');
    await git('clone', source, clone);
    const { status: packing, stderr } = await follow('README.md', newProject('vendored'), clone, withoutDebian());
    expect(packing, stderr).to.equal(0);
    expect(stderr).to.include('Skipped the addon for linux-arm64');
    for (const path of [clone, join(work, 'vendored/node_modules')]) rmSync(path, { recursive: true });
    await outputOf(['npm', 'ci', '--ignore-scripts'], { cwd: join(work, 'vendored'), env });
    expect(readdirSync(installed('vendored', 'prebuilds'))).to.eql(['linux-x64']);

    const [guest] = await prepareGuests(['6.1']);
    let output = '';
    const script = `for project in prebuilt compiled cloned vendored; do (
      cd $project
      insmod /fixtures/dummy_plain.ko
      node_modules/.bin/delete-module --verbose --timeout 600000 dummy_plain
      test ! -e /sys/module/dummy_plain
    ) done`;
    const status = await boot(guest, {
      command: ['sh', '-ec', script],
      cwd: work,
      onOutput: (data) => {
        output += data;
      },
    });
    expect({ status, output }).to.eql({ status: 0, output: 'unloaded dummy_plain\n'.repeat(4) });
  });

  it('installs as the README says when .npmrc disables scripts, and repeating the steps installs the new build', async () => {
    const [cwd, clone] = [newProject('careful'), join(work, 'careful-clone')];
    writeFileSync(join(cwd, '.npmrc'), 'ignore-scripts=true\n');
    await git('clone', source, clone);
    const plain = Object.fromEntries(Object.entries(withoutDebian()).filter(([name]) => !/ignore.scripts/i.test(name)));
    expect(await outputOf(['npm', 'config', 'get', 'ignore-scripts'], { cwd, env: plain })).to.equal('true\n');

    async function installAndPrint(expression) {
      const { status, stderr } = await follow('README.md', cwd, clone, plain);
      expect(status, stderr).to.equal(0);
      return outputOf([process.execPath, '-p', `require('linux-delete-module').${expression}`], { cwd });
    }
    expect(await installAndPrint('checkSupport().reason')).not.to.include('addon');
    appendFileSync(join(clone, 'lib/index.ts'), "export const edition = 'second';\n");
    expect(await installAndPrint('edition')).to.equal('second\n');
  });

  it('is checked out with LF line endings, which the guest needs, even with core.autocrlf', async () => {
    const clone = join(work, 'windows');
    await git('clone', '-c', 'core.autocrlf=true', source, clone);
    const endings = await git('-C', clone, 'ls-files', '--eol');
    expect(endings)
      .to.match(/w\/lf .*scripts\/in-guest\/init\.sh/)
      .and.not.include('w/crlf');
  });

  it('can be published only if every prebuilt addon is built and checked', async () => {
    const prepack = (more) =>
      launch([process.execPath, 'scripts/bootstrap.mjs', 'prepack'], {
        cwd: source,
        env: { ...more, npm_command: 'publish' },
      }).done;
    const refused = await prepack(withoutDebian());
    expect(refused).to.include({ status: 1 }).and.have.property('stderr').that.includes('These are missing');
    const { status, stderr } = await prepack({ ...process.env, ...gypEnvironment() });
    expect(status, stderr).to.equal(0);
    expect(readdirSync(join(source, 'prebuilds'))).to.have.members(['linux-arm64', 'linux-x64']);
  });

  it('builds no prebuilds when a package manager runs prepack to install from git', async () => {
    rmSync(join(source, 'prebuilds'), { recursive: true });
    await outputOf(['npm', 'run', 'prepack'], { cwd: source, env });
    expect(existsSync(join(source, 'prebuilds'))).to.equal(false);
  });

  it('installs on another operating system without building, and on Linux without a compiler', async () => {
    await install('elsewhere', tarball, '--ignore-scripts');
    rmSync(installed('elsewhere', 'prebuilds'), { recursive: true });
    const cwd = installed('elsewhere');
    const asWindows = 'data:text/javascript,Object.defineProperty(process, "platform", { value: "win32" })';
    await outputOf([process.execPath, '--import', asWindows, 'scripts/install.mjs'], { cwd, env });
    expect(existsSync(join(cwd, 'build'))).to.equal(false);

    const build = (more) => launch(['npm', 'run', 'install'], { cwd, env: { ...env, CXX: 'false', ...more } }).done;
    expect(await build())
      .to.include({ status: 0 })
      .and.have.property('stderr')
      .that.includes('could not build its addon');
    expect(await build({ npm_config_build_from_source: 'true' })).to.include({ status: 1 });
  });

  for (const [triplet, architecture] of [
    ['x86_64-linux-gnu', 'amd64'],
    ['aarch64-linux-gnu', 'arm64'],
  ]) {
    it(`would not publish an addon for ${architecture} that needs more than glibc 2.28 and musl have`, async () => {
      const cwd = scratch('symbols');
      const calls = ['gettid', '__getauxval', 'pthread_create'];
      writeFileSync(join(cwd, 'a.c'), calls.map((name) => `void ${name}(); void *use_${name} = ${name};`).join('\n'));
      async function faultsWith(...flags) {
        await outputOf([`${triplet}-gcc`, '-shared', '-fPIC', ...flags, '-o', 'a.node', 'a.c'], { cwd });
        return (await failureOf(checkPortable(join(cwd, 'a.node'), triplet, architecture))).message;
      }
      expect(await faultsWith('-nodefaultlibs'))
        .to.include('gettid, which glibc 2.28 lacks')
        .and.include('__getauxval, which musl lacks')
        .and.not.include('pthread_create');
      expect(await faultsWith())
        .to.include('the library libc.so.6')
        .and.include('pthread_create of GLIBC_2.34');
    });

    it(`would publish an addon for ${architecture} from a compiler that protects the stack`, async () => {
      const cwd = scratch('symbols');
      writeFileSync(join(cwd, 'a.c'), 'void use(void (*fill)(char *)) { char text[64]; fill(text); }');
      const flags = ['-shared', '-fPIC', '-nodefaultlibs', '-fstack-protector-strong'];
      await outputOf([`${triplet}-gcc`, ...flags, '-o', 'a.node', 'a.c'], { cwd });
      expect(await outputOf([`${triplet}-nm`, '-D', 'a.node'], { cwd })).to.include('__stack_chk_fail');
      await checkPortable(join(cwd, 'a.node'), triplet, architecture);
    });
  }

  it('has the same exports with require and import', async () => {
    const script = `
      import * as imported from 'linux-delete-module';
      import { createRequire } from 'node:module';
      const required = createRequire(import.meta.url)('linux-delete-module');
      console.log(Object.keys(required).filter((name) => imported[name] === required[name]).join(' '));`;
    const shared = await outputOf([process.execPath, '--input-type=module', '-e', script], {
      cwd: join(work, 'prebuilt'),
    });
    expect(shared.trim().split(' ')).to.have.members([
      'O_NONBLOCK',
      'O_TRUNC',
      'deleteModule',
      'deleteModuleSync',
      'unloadModule',
      'unloadModules',
      'isUnloadFailure',
      'listModules',
      'getModule',
      'checkSupport',
      'findUsers',
      'explainModule',
      'DeleteModuleError',
      'ModuleNotFoundError',
      'ModuleInUseError',
      'ModuleProtectedError',
      'ModuleBusyError',
      'ModulePermissionError',
      'BadAddressError',
      'UnsupportedError',
    ]);
  });

  it('ships one file for each entry point', () => {
    const files = readdirSync(installed('prebuilt', 'dist'), { recursive: true }).filter((name) => name.includes('.'));
    expect(files).to.have.members(['index.js', 'index.d.ts', 'cli/main.js', 'child.js', 'worker.cjs']);
  });

  it('runs its command as npx linux-delete-module, whether it is installed or not', async () => {
    const npx = (cwd, ...args) =>
      outputOf(['npx', ...args, '--help'], { cwd, env: { ...env, npm_config_cache: join(work, 'npm-cache') } });
    expect(await npx(join(work, 'prebuilt'), '--offline', 'linux-delete-module')).to.match(/^Usage: delete-module/);
    expect(await npx(scratch('empty'), '--yes', `linux-delete-module@file:${tarball}`)).to.match(
      /^Usage: delete-module/,
    );
  });

  it("runs with the README's npx command, which passes flags through and never downloads the package", async () => {
    const [line] = /npx .*?linux-delete-module/.exec(readFileSync(join(root, 'README.md'), 'utf8'));
    const npx = (cwd, rest) =>
      launch(['sh', '-c', line + rest, 'sh', tarball], { cwd, env: { ...env, npm_config_cache: scratch('npm') } }).done;
    expect((await npx(join(work, 'prebuilt'), ' --version')).stdout).to.equal(`${version}\n`);
    expect((await npx(join(work, 'prebuilt'), ' --check --json')).stdout).to.match(/^{"canUnload":/);
    const { status, stdout, stderr } = await npx(scratch('empty'), '@file:"$1" --version');
    expect({ status, stdout }).to.eql({ status: 1, stdout: '' });
    expect(stderr).to.include('canceled');
  });

  it('has types that a strict consumer can narrow', async () => {
    const cwd = join(work, 'prebuilt');
    for (const name of ['consumer.mts', 'consumer.cts'])
      copyFileSync(join(root, 'test/package/consumer.mts'), join(cwd, name));
    writeFileSync(join(cwd, 'manual.mts'), blocksOf('docs/errors.md', 'ts').join('\n'));
    const flags = ['--strict', '--exactOptionalPropertyTypes', '--noEmit', '--module', 'nodenext'];
    expect(await outputOf([tool('tsc'), ...flags, 'consumer.mts', 'consumer.cts', 'manual.mts'], { cwd })).to.equal('');
  });

  it('has types that the documented recipes and the example of a fake error compile against', async () => {
    const cwd = join(work, 'prebuilt');
    const files = [...blocksOf('docs/recipes.md', 'js'), ...blocksOf('docs/errors.md', 'js')].map((text, index) => {
      writeFileSync(join(cwd, `recipe${index}.mjs`), text);
      return `recipe${index}.mjs`;
    });
    const node = ['--typeRoots', join(root, 'node_modules/@types'), '--types', 'node', '--skipLibCheck'];
    const flags = ['--checkJs', '--strict', '--noImplicitAny', 'false', '--noEmit', '--module', 'nodenext'];
    expect(await outputOf([tool('tsc'), ...flags, ...node, ...files], { cwd })).to.equal('');
  });

  it('satisfies publint and attw', async () => {
    expect(await outputOf([tool('publint'), 'run', '--strict', tarball])).not.to.match(/Errors|Warnings/);
    expect(await outputOf([tool('attw'), tarball])).to.include('No problems found');
  });
});
