import { expect } from 'chai';
import {
  deleteModule,
  deleteModuleSync,
  ModuleBusyError,
  ModuleInUseError,
  ModuleNotFoundError,
  O_NONBLOCK,
  O_TRUNC,
} from 'linux-delete-module';
import { failureOf } from '../../support/common';
import {
  DIAMOND,
  load,
  loadAs,
  loaded,
  open,
  startLoading,
  startUnloading,
  stateOf,
  suite,
  taintedByForce,
} from '../support/kernel';

const FORCE = O_NONBLOCK | O_TRUNC;
const LONGEST = 'dummy_template_whose_name_has_the_most_bytes_allowed_55';
const CODES = new Map([
  [ModuleNotFoundError, ['ENOENT', -2]],
  [ModuleInUseError, ['EAGAIN', -11]],
  [ModuleBusyError, ['EBUSY', -16]],
]);

for (const unload of [deleteModuleSync, deleteModule]) {
  /** Asserts that the unload fails with this error class and reason and changes nothing. Returns the error. */
  const refused = async (module, flags, Class, reason) => {
    const before = loaded();
    const error = await failureOf(() => unload(module, flags));
    const [code, errno] = CODES.get(Class);
    expect(error).to.be.instanceOf(Class).and.include({ code, errno, reason, module, flags, syscall: 'delete_module' });
    expect(error.message).to.match(new RegExp(`^${code}: cannot unload '.+': .+$`));
    expect(loaded()).to.eql(before);
    expect(taintedByForce()).to.equal(false);
    return error;
  };

  suite(`${unload.name}`, () => {
    for (const [label, flags] of [
      ['the default flags', undefined],
      ['flags 0', 0],
      ['force', FORCE],
    ]) {
      it(`unloads an idle module with ${label}, without a taint`, async () => {
        load('dummy_plain');
        expect(await unload('dummy_plain', flags)).to.equal(undefined);
        expect(loaded()).to.eql([]);
        expect(taintedByForce()).to.equal(false);
      });
    }

    it('fails with the reason not-loaded for an unknown name', async () => {
      load('dummy_plain');
      for (const name of ['absent', 'dummy_plai', '..', '../module/printk', 'fs/binfmt_script', 'a\nb']) {
        const error = await refused(name, O_NONBLOCK, ModuleNotFoundError, 'not-loaded');
        expect(error.message).not.to.include('did you mean');
      }
    });

    it('suggests a loaded module whose name differs only in case or dashes, and does not unload it', async () => {
      load('dummy_plain');
      for (const name of ['DUMMY_plain', 'dummy-plain']) {
        const error = await refused(name, O_NONBLOCK, ModuleNotFoundError, 'not-loaded');
        expect(error.message).to.include("did you mean 'dummy_plain'?");
      }
    });

    it('distinguishes two modules whose names differ only in case', async () => {
      loadAs('xt_twin');
      loadAs('xt_TWIN');
      await unload('xt_TWIN');
      expect(loaded()).to.eql(['xt_twin']);
    });

    it('recognizes a built-in module from modules.builtin or from sysfs', async () => {
      await refused('binfmt_script', O_NONBLOCK, ModuleNotFoundError, 'builtin');
      await refused('printk', O_NONBLOCK, ModuleNotFoundError, 'builtin');
    });

    it('unloads a module with a 55-byte name, and rejects a longer name instead of truncating it', async () => {
      load(LONGEST);
      expect(await failureOf(() => unload(`${LONGEST}x`)))
        .to.be.instanceOf(TypeError)
        .and.include({ code: 'ERR_INVALID_ARG_VALUE' });
      expect(loaded()).to.eql([LONGEST]);
      await unload(LONGEST);
      expect(loaded()).to.eql([]);
    });

    it('fails for a module that has holders and lists them, with force too', async () => {
      load(...DIAMOND);
      const error = await refused('dummy_base', O_NONBLOCK, ModuleInUseError, 'holders');
      expect(error.holders).to.have.members(['dummy_left', 'dummy_right']);
      expect(error.refCount).to.equal(2);
      expect(error.message).to.include('dummy_left').and.not.include('force');
      const forced = await refused('dummy_base', FORCE, ModuleInUseError, 'holders');
      expect(forced.message).to.include('force had no effect');
    });

    it('refuses while the init function runs, with force too', async () => {
      await startLoading();
      for (const flags of [O_NONBLOCK, FORCE]) await refused('dummy_slow_init', flags, ModuleBusyError, 'loading');
    });

    it('refuses while the exit function runs, with force too', async () => {
      load('dummy_slow_exit');
      await startUnloading('dummy_slow_exit');
      for (const flags of [O_NONBLOCK, FORCE]) await refused('dummy_slow_exit', flags, ModuleBusyError, 'unloading');
      expect(stateOf('dummy_slow_exit')).to.equal('Unloading');
    });

    it('unloads a module without an exit function only by force, which taints', async () => {
      load('dummy_no_exit');
      await refused('dummy_no_exit', O_NONBLOCK, ModuleBusyError, 'permanent');
      await unload('dummy_no_exit', FORCE);
      expect(loaded()).to.eql([]);
      expect(taintedByForce()).to.equal(true);
    });

    it('unloads a module with a reference only by force, which taints', async () => {
      load('dummy_pinned');
      await refused('dummy_pinned', O_NONBLOCK, ModuleInUseError, 'references');
      await unload('dummy_pinned', FORCE);
      expect(loaded()).to.eql([]);
      expect(taintedByForce()).to.equal(true);
    });

    it('refuses while a device is open, and does not block with flags 0', async () => {
      load('dummy_device');
      const close = open('/dev/dummy_device');
      for (const flags of [O_NONBLOCK, 0]) {
        const error = await refused('dummy_device', flags, ModuleInUseError, 'references');
        expect(error).to.deep.include({ holders: [], refCount: 1 });
      }
      await close();
      await unload('dummy_device');
      expect(loaded()).to.eql([]);
    });
  });
}
