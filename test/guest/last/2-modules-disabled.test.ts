import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { checkSupport, deleteModule, deleteModuleSync, ModulePermissionError } from 'linux-delete-module';
import { failureOf } from '../../support/common';
import { load, loaded } from '../support/kernel';

describe('with kernel.modules_disabled set', () => {
  before(() => {
    load('dummy_plain');
    writeFileSync('/proc/sys/kernel/modules_disabled', '1');
  });

  for (const unload of [deleteModuleSync, deleteModule]) {
    it(`${unload.name} fails with the reason modules-disabled`, async () => {
      const error = await failureOf(() => unload('dummy_plain'));
      expect(error).to.be.instanceOf(ModulePermissionError).and.include({ code: 'EPERM', reason: 'modules-disabled' });
      expect(loaded()).to.include('dummy_plain');
    });
  }

  it('checkSupport returns the reason modules-disabled', () => {
    expect(checkSupport()).to.include({ canUnload: false, reason: 'modules-disabled' });
  });
});
