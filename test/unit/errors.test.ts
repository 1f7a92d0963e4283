import { existsSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import * as library from 'linux-delete-module';
import { errorToJson } from '../../lib/cli/json';
import { diagnose } from '../../lib/syscall/diagnose';
import * as classes from '../../lib/syscall/errors';
import { failureOf } from '../support/common';
import { forAll } from '../support/property';

describe('errors', () => {
  it('take their class from the errno alone', () => {
    for (const [errno, code, name] of [
      [1, 'EPERM', 'ModulePermissionError'],
      [2, 'ENOENT', 'ModuleNotFoundError'],
      [11, 'EAGAIN', 'ModuleInUseError'],
      [14, 'EFAULT', 'BadAddressError'],
      [16, 'EBUSY', 'ModuleBusyError'],
      [38, 'ENOSYS', 'UnsupportedError'],
      [13, 'EACCES', 'DeleteModuleError'],
      [116, 'ESTALE', 'DeleteModuleError'],
      [121, 'EREMOTEIO', 'DeleteModuleError'],
      [4000, 'UNKNOWN', 'DeleteModuleError'],
    ]) {
      const error = diagnose(errno, 'not a module', 0);
      expect(error.constructor).to.equal(classes[name]);
      expect(error).to.be.instanceOf(classes.DeleteModuleError).and.include({ name, code, errno: -errno });
      expect(error.stack).to.match(new RegExp(`^${name}: ${code}: `));
    }
  });

  it('have a printable one-line message and survive JSON, whatever the name', () => {
    forAll(fc.integer({ min: 1, max: 140 }), fc.string({ unit: 'binary-ascii', minLength: 1 }), (errno, module) => {
      const error = diagnose(errno, module, 0);
      const { name, message, code, reason } = error;
      expect(message).to.match(/^[A-Z0-9]+: cannot unload '[ -~]+': [ -~]+$/);
      expect(JSON.parse(JSON.stringify(error))).to.include({
        name,
        message,
        code,
        reason,
        module,
        errno: -errno,
        flags: 0,
        syscall: 'delete_module',
      });
    });
  });

  it("have the same JSON in the command's output", () => {
    forAll(fc.integer({ min: 1, max: 40 }), (errno) => {
      const error = diagnose(errno, 'not a module', 0);
      expect(JSON.stringify(errorToJson(error))).to.equal(JSON.stringify(error));
    });
  });

  it('satisfy isUnloadFailure only if they list the modules already unloaded', async () => {
    const { deleteModule, isUnloadFailure, unloadModule, unloadModules } = library;
    const aggregate = await failureOf(unloadModules(['not a module']));
    const failures = [
      aggregate,
      await failureOf(unloadModule('not a module')),
      await failureOf(unloadModule('not a module', { signal: AbortSignal.abort() })),
    ];
    expect(failures.filter(isUnloadFailure)).to.eql(failures);
    const others = [
      ...aggregate.errors,
      await failureOf(deleteModule('not a module')),
      await failureOf(unloadModule('not a module', { misspelt: true })),
      Object.assign(new Error(), { unloaded: true, missing: [] }),
      Object.assign(new Error(), { unloaded: [] }),
      ...[{ unloaded: [], missing: [] }, 'unloaded', null, undefined],
    ];
    expect(others.filter(isUnloadFailure)).to.eql([]);
  });

  it('keep their name, message and errors in JSON, whatever an unload rejects with', async () => {
    const { deleteModule, unloadModule, unloadModules } = library;
    const reason = new Error('from the caller');
    const onProgress = () => {
      throw Object.freeze(new Error('frozen'));
    };
    for (const unload of [
      () => unloadModules(['not a module', 'nor this']),
      () => unloadModules(['not a module'], { signal: AbortSignal.abort(reason) }),
      () => unloadModule('not a module', { signal: AbortSignal.abort(reason) }),
      () => unloadModule('not a module', { onProgress }),
      () => unloadModule('not a module', { wait: -1 }),
      () => unloadModules('not a module'),
      () => deleteModule(''),
    ]) {
      const error = await failureOf(unload);
      const json = JSON.parse(JSON.stringify(error));
      expect(json).to.deep.include({ name: error.name, message: error.message });
      for (const key of ['code', 'unloaded', 'missing']) expect(json[key]).to.eql(error[key]);
      expect(json.errors).to.eql(error.errors?.map((one) => one.toJSON()));
    }
    expect(Reflect.ownKeys(reason)).to.eql(['stack', 'message']);
  });

  it('thrown by onProgress are rethrown with their own keys and JSON unchanged', async () => {
    const thrown = Object.assign(new Error('from the caller'), { own: 1 });
    const onProgress = () => {
      throw thrown;
    };
    const error = await failureOf(library.unloadModules(['not a module'], { onProgress }));
    expect([error === thrown, library.isUnloadFailure(error), JSON.stringify(error)]).to.eql([true, true, '{"own":1}']);
  });

  it('include the requested module, even when all modules fail for the same reason', async () => {
    const { errors } = await failureOf(library.unloadModules(['not a module', 'nor this'], { holders: true }));
    expect(errors.map(({ requested }) => requested)).to.eql(['not a module', 'nor this']);
  });

  it('keep the stack of a caller that does not await', async () => {
    const pending = (function theCaller() {
      return library.deleteModule('not a module');
    })();
    const error = await failureOf(pending);
    expect(error.stack).to.include(`${error.name}: ${error.message}\n`).and.include('theCaller');
  });

  it('have a code that is possible on the host, for a name that cannot be a module', async () => {
    const possible = existsSync('/proc/modules') ? ['ENOENT', 'EPERM'] : ['ENOSYS', 'EPERM'];
    for (const unload of [library.deleteModuleSync, library.deleteModule]) {
      const error = await failureOf(() => unload('not a module'));
      expect(error)
        .to.be.instanceOf(library.DeleteModuleError)
        .and.include({ module: 'not a module', flags: library.O_NONBLOCK });
      expect(error.code).to.be.oneOf(possible);
    }
  });
});
