import { expect } from 'chai';
import { O_NONBLOCK, O_TRUNC } from 'linux-delete-module';
import { isUnsettled, mayPass, toForce } from '../../lib/unload/policy';

describe('what is left to do after a refusal', () => {
  // prettier-ignore
  for (const [text, { force = false, timeLeft = false, count = 1 }, steps] of [
    ['references wanted', {}, ''],
    ['references wanted', { timeLeft: true }, 'wait'],
    ['references wanted', { timeLeft: true, force: true }, 'wait'],
    ['references wanted', { force: true }, 'force'],
    ['references wanted forced', { force: true }, ''],
    ['references holder', { force: true }, ''],
    ['references holder', { timeLeft: true }, 'wait'],
    ['holders wanted', { timeLeft: true }, 'settle'],
    ['unknown wanted', { timeLeft: true, force: true, count: 0 }, 'settle wait'],
    ['loading wanted', { timeLeft: true }, 'wait'],
    ['loading holder', {}, ''],
    ['unloading wanted', {}, ''],
    ['unloading wanted', { timeLeft: true }, 'wait'],
    ['unloading holder', {}, 'settle'],
    ['permanent wanted', { timeLeft: true }, ''],
    ['permanent wanted', { timeLeft: true, force: true, count: 0 }, 'force wait'],
    ['permanent wanted', { timeLeft: true, force: true }, 'wait'],
    ['permanent wanted', { timeLeft: true, force: true, count: null }, 'wait'],
    ['permanent wanted forced', { timeLeft: true, force: true, count: 0 }, ''],
    ['permanent holder', { timeLeft: true, force: true, count: 0 }, ''],
  ]) {
    it(`is ${steps || 'nothing'} after ${text} with ${JSON.stringify({ force, timeLeft, count })}`, () => {
      const [reason, module, forced] = text.split(' ');
      const stuck = { name: 'wanted', refusal: { reason, module, flags: O_NONBLOCK | (forced ? O_TRUNC : 0) } };
      const means = { forceable: new Set(force ? ['wanted'] : []), overrides: force && !timeLeft, timeLeft };
      const left = {
        settle: isUnsettled(stuck),
        force: toForce([stuck], means, () => count ?? undefined).length > 0,
        wait: mayPass(stuck, means),
      };
      expect(Object.keys(left).filter((step) => left[step])).to.eql(steps.match(/\w+/g) ?? []);
    });
  }
});
