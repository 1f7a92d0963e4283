import { expect } from 'chai';
import fc from 'fast-check';
import { deleteModule, deleteModuleSync, O_NONBLOCK, O_TRUNC } from 'linux-delete-module';
import { checkFlags, checkName } from '../../lib/syscall/arguments';
import { failureOf } from '../support/common';
import { forAll } from '../support/property';

function verdict(check, value) {
  try {
    check(value);
    return 'ok';
  } catch (error) {
    expect(error.message).to.match(/^.+$/);
    return `${error.name} ${error.code}`;
  }
}

describe('the argument check of deleteModule', () => {
  it('accepts a name exactly when the kernel would receive it unchanged', () => {
    const unit = fc.oneof(
      { weight: 40, arbitrary: fc.constantFrom('a', '_', ' ', '\n', 'é', '€', '😀') },
      fc.constantFrom('\0', '\ud800', '\udc00'),
    );
    forAll(fc.string({ unit, maxLength: 45, size: 'max' }), (name) => {
      const bytes = Buffer.from(name);
      const whole = bytes.length >= 1 && bytes.length <= 55 && !bytes.includes(0) && bytes.toString() === name;
      expect(verdict(checkName, name)).to.equal(whole ? 'ok' : 'TypeError ERR_INVALID_ARG_VALUE');
    });
  });

  it('limits a name to 55 bytes, not 55 characters', () => {
    expect(verdict(checkName, `${'é'.repeat(27)}a`)).to.equal('ok');
    expect(verdict(checkName, 'é'.repeat(28))).to.equal('TypeError ERR_INVALID_ARG_VALUE');
  });

  it('rejects a name that is not a string, and flags that are not a number', () => {
    forAll(fc.anything({ withBigInt: true, withBoxedValues: true, withNullPrototype: true }), (value) => {
      if (typeof value !== 'string') expect(verdict(checkName, value)).to.equal('TypeError ERR_INVALID_ARG_TYPE');
      if (typeof value !== 'number') expect(verdict(checkFlags, value)).to.equal('TypeError ERR_INVALID_ARG_TYPE');
    });
  });

  it('accepts only the four combinations of O_NONBLOCK and O_TRUNC as flags', () => {
    const valid = [0, O_NONBLOCK, O_TRUNC, O_NONBLOCK | O_TRUNC];
    const near = fc
      .tuple(fc.constantFrom(...valid), fc.integer({ min: -1, max: 52 }), fc.constantFrom(-1, 0, 1))
      .map(([flags, bit, sign]) => flags + sign * 2 ** bit);
    forAll(fc.oneof(near, fc.double(), fc.integer()), (flags) => {
      expect(verdict(checkFlags, flags) === 'ok').to.equal(valid.includes(flags));
    });
  });

  it('throws from the sync form and rejects from the async one', async () => {
    for (const [args, Kind, code] of [
      [[], TypeError, 'ERR_INVALID_ARG_TYPE'],
      [[''], TypeError, 'ERR_INVALID_ARG_VALUE'],
      [['not a module', null], TypeError, 'ERR_INVALID_ARG_TYPE'],
      [['not a module', 1], TypeError, 'ERR_INVALID_ARG_VALUE'],
      [['not a module', -1], RangeError, 'ERR_OUT_OF_RANGE'],
      [['not a module', 0.5], RangeError, 'ERR_OUT_OF_RANGE'],
    ]) {
      expect(() => deleteModuleSync(...args))
        .to.throw(Kind)
        .that.includes({ code });
      expect(await failureOf(deleteModule(...args)))
        .to.be.instanceOf(Kind)
        .and.include({ code });
    }
  });
});
