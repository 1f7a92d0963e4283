import { expect } from 'chai';
import {
  ModuleBusyError,
  ModuleInUseError,
  ModuleNotFoundError,
  unloadModule,
  unloadModules,
} from 'linux-delete-module';
import { failureOf } from '../../support/common';
import { DIAMOND, load, loadAs, loaded, open, suite, taintedByForce } from '../support/kernel';

const TOP_DOWN = ['dummy_top', 'dummy_right', 'dummy_left', 'dummy_base'];

/** Runs a dry run and then the real unload, and asserts that they agree. Returns the real result or error. */
async function dryThenReal(unload, names, options) {
  const before = loaded();
  const dry = await unload(names, { ...options, dryRun: true }).catch((error) => error);
  expect(loaded()).to.eql(before);
  const real = await unload(names, options).catch((error) => error);
  const essence = ({ unloaded, missing, name, message }) => ({ unloaded, missing, name, message });
  expect(essence(dry)).to.eql(essence(real));
  expect(loaded()).to.eql(before.filter((name) => !real.unloaded.includes(name)));
  return real;
}

suite('unloadModule', () => {
  it('accepts a name with dashes, a path, a .ko suffix or surrounding whitespace', async () => {
    for (const typed of ['my-mod', './my-mod.ko.xz', 'my_mod\r', ' /lib/a-b.ko.d/my_mod.ko\n']) {
      loadAs('my_mod');
      expect(await dryThenReal(unloadModule, typed)).to.eql({ unloaded: ['my_mod'], missing: [] });
    }
  });

  it('does not unload a module whose name is only similar to the requested one', async () => {
    loadAs('my_mod');
    for (const typed of ['my_mod.bak', 'MY_MOD', 'my_mod.ko.bak', 'dir/my_mod']) {
      const error = await dryThenReal(unloadModule, typed);
      expect(error).to.be.instanceOf(ModuleNotFoundError).and.deep.include({ module: typed, unloaded: [] });
    }
  });

  it('unloads nothing if an option or a later name in the list is invalid', async () => {
    load('dummy_plain');
    expect(await failureOf(unloadModule('dummy_plain', { dryrun: true }))).to.be.instanceOf(TypeError);
    expect(await failureOf(unloadModules(['dummy_plain', '']))).to.be.instanceOf(TypeError);
    expect(loaded()).to.eql(['dummy_plain']);
  });

  it('does not unload holders without the holders option', async () => {
    load(...DIAMOND);
    expect(await dryThenReal(unloadModule, 'dummy_base')).to.deep.include({ reason: 'holders', unloaded: [] });
  });

  it('unloads holders to any depth, and reports each step', async () => {
    load(...DIAMOND, 'dummy_plain');
    const events = [];
    const { unloaded } = await dryThenReal(unloadModule, 'dummy_base', {
      holders: true,
      onProgress: (event) => events.push(event),
    });
    expect(unloaded).to.eql(TOP_DOWN);
    expect(events).to.eql(
      TOP_DOWN.flatMap((module) => [
        { type: 'unloading', module },
        { type: 'unloaded', module },
      ]),
    );
  });

  it('fails before unloading anything if an indirect holder is in use, with force too', async () => {
    load(...DIAMOND);
    open('/dev/dummy_top');
    for (const force of [false, true]) {
      const error = await dryThenReal(unloadModule, 'dummy_base', { holders: true, force });
      expect(error)
        .to.be.instanceOf(ModuleInUseError)
        .and.deep.include({ module: 'dummy_top', reason: 'references', unloaded: [] });
      expect(error.message).to.include("'dummy_top'").and.include("'dummy_base'");
    }
    expect(taintedByForce()).to.equal(false);
  });

  it('fails before unloading anything if a holder is permanent', async () => {
    load('dummy_base', 'dummy_no_exit_holder', 'dummy_left');
    const error = await dryThenReal(unloadModule, 'dummy_base', { holders: true });
    expect(error)
      .to.be.instanceOf(ModuleBusyError)
      .and.deep.include({ module: 'dummy_no_exit_holder', reason: 'permanent', unloaded: [] });
  });

  it('unloads a module whose extra references belong to its holder', async () => {
    load('dummy_base', 'dummy_grabber');
    expect((await dryThenReal(unloadModule, 'dummy_base', { holders: true })).unloaded).to.eql([
      'dummy_grabber',
      'dummy_base',
    ]);
    load('dummy_base', 'dummy_grabber');
    expect((await unloadModule('dummy_grabber', { dependencies: true })).unloaded).to.eql([
      'dummy_grabber',
      'dummy_base',
    ]);
  });

  it('lists the modules already unloaded when it fails halfway', async () => {
    load(...DIAMOND);
    open('/dev/dummy_base');
    const error = await failureOf(
      (function theCaller() {
        return unloadModule('dummy_base', { holders: true });
      })(),
    );
    expect(error).to.deep.include({ module: 'dummy_base', reason: 'references', unloaded: TOP_DOWN.slice(0, 3) });
    expect(error.stack).to.include('theCaller');
    expect(JSON.parse(JSON.stringify(error)).unloaded).to.eql(error.unloaded);
    expect(loaded()).to.eql(['dummy_base']);
  });

  it('unloads dependencies that become unused, and no other unused module', async () => {
    load(...DIAMOND, 'dummy_plain');
    expect((await dryThenReal(unloadModule, 'dummy_top', { dependencies: true })).unloaded).to.eql(TOP_DOWN);
  });

  it('leaves a dependency loaded if it is in use, with force too, and still succeeds', async () => {
    load(...DIAMOND);
    open('/dev/dummy_base');
    expect(await dryThenReal(unloadModule, 'dummy_top', { dependencies: true, force: true })).to.eql({
      unloaded: TOP_DOWN.slice(0, 3),
      missing: [],
    });
    expect(taintedByForce()).to.equal(false);
  });

  it('leaves a dependency loaded if it has another holder', async () => {
    load('dummy_base', 'dummy_left', 'dummy_right');
    expect(await dryThenReal(unloadModule, 'dummy_left', { dependencies: true })).to.eql({
      unloaded: ['dummy_left'],
      missing: [],
    });
  });

  it('unloads a requested module that is in use with force, which taints the kernel', async () => {
    load('dummy_pinned');
    expect((await dryThenReal(unloadModule, 'dummy_pinned', { force: true })).unloaded).to.eql(['dummy_pinned']);
    expect(taintedByForce()).to.equal(true);
  });

  it('ignores a missing module with ignoreMissing, but not a built-in one', async () => {
    expect(await dryThenReal(unloadModule, 'absent', { ignoreMissing: true })).to.eql({
      unloaded: [],
      missing: ['absent'],
    });
    expect(await dryThenReal(unloadModule, 'binfmt-script', { ignoreMissing: true })).to.include({ reason: 'builtin' });
  });
});

suite('unloadModules', () => {
  const muddled = ['dummy_base', 'absent', 'dummy-left', 'dummy_right', 'dummy_plain', 'dummy_top', 'dummy_left'];
  const sorted = ['dummy_top', 'dummy_left', 'dummy_right', 'dummy_base', 'dummy_plain'];

  it('unloads holders first, tries every requested module and reports the missing one as an error', async () => {
    load(...DIAMOND, 'dummy_plain');
    const error = await dryThenReal(unloadModules, muddled);
    expect(error).to.be.instanceOf(AggregateError).and.deep.include({ unloaded: sorted });
    expect(error.errors).to.have.length(1);
    expect(error.errors[0]).to.be.instanceOf(ModuleNotFoundError).and.include({ module: 'absent' });
  });

  it('lists a module that is not loaded in missing with ignoreMissing', async () => {
    load(...DIAMOND, 'dummy_plain');
    expect(await dryThenReal(unloadModules, muddled, { ignoreMissing: true })).to.eql({
      unloaded: sorted,
      missing: ['absent'],
    });
  });

  it('reports one error for each requested module that stays loaded', async () => {
    load(...DIAMOND, 'dummy_no_exit', 'dummy_pinned');
    const { errors, unloaded } = await dryThenReal(unloadModules, [
      'dummy_no_exit',
      'dummy_base',
      'dummy_left',
      'dummy_pinned',
      'dummy_top',
    ]);
    expect(unloaded).to.eql(['dummy_top', 'dummy_left']);
    expect(errors.map(({ module, reason }) => `${module} ${reason}`)).to.eql([
      'dummy_no_exit permanent',
      'dummy_base holders',
      'dummy_pinned references',
    ]);
  });

  it('unloads a requested module whose holders are dependencies of another requested module', async () => {
    load(...DIAMOND);
    expect((await dryThenReal(unloadModules, ['dummy_base', 'dummy_top'], { dependencies: true })).unloaded).to.eql(
      TOP_DOWN,
    );
  });

  it('forces a holder that is also requested, after the other holders are unloaded', async () => {
    load('dummy_base', 'dummy_no_exit_holder', 'dummy_left');
    const { unloaded } = await dryThenReal(unloadModules, ['dummy_base', 'dummy_no_exit_holder'], {
      holders: true,
      force: true,
    });
    expect(unloaded).to.eql(['dummy_left', 'dummy_no_exit_holder', 'dummy_base']);
  });
});
