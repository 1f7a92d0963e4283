import { expect } from 'chai';
import { ModuleInUseError, ModuleProtectedError, unloadModule } from 'linux-delete-module';
import { failureOf } from '../../support/common';
import { loaded } from './kernel';
import { command } from './processes';

export const protect = ['disks', 'interfaces'];

/**
 * Asserts that `protect` refuses both a dry run and a real unload with these error fields, and that nothing is
 * unloaded. Returns the error.
 */
export async function expectRefused(name, fields, options = {}) {
  const before = loaded();
  const dry = await failureOf(unloadModule(name, { protect, ...options, dryRun: true }));
  const error = await failureOf(unloadModule(name, { protect, ...options }));
  expect(error).to.be.instanceOf(ModuleProtectedError).and.instanceOf(ModuleInUseError);
  const usual = { code: 'EAGAIN', reason: 'unknown', module: name, disks: [], interfaces: [], unloaded: [] };
  expect(error).to.deep.include({ ...usual, ...fields });
  expect(error.toJSON()).to.eql(dry.toJSON());
  for (const one of [...error.disks, ...error.interfaces]) expect(error.message).to.include(one);
  expect(loaded()).to.eql(before);
  return error;
}

export async function expectGone(name, options = {}) {
  for (const dryRun of [true, false]) {
    expect((await unloadModule(name, { protect, ...options, dryRun })).unloaded).to.include(name);
  }
  expect(loaded()).not.to.include(name);
}

/** Asserts that `--why` and `-n` both print exactly these lines after their first line, which names the module. */
export async function expectShown(name, ...lines) {
  for (const flag of ['--why', '-n']) {
    expect((await command(flag, name)).stdout.split('\n').slice(1), flag).to.eql([...lines, '']);
  }
}
