import { expect } from 'chai';
import { O_NONBLOCK, O_TRUNC } from 'linux-delete-module';
import { decide } from '../../lib/unload/policy';

describe('the next action after a failed attempt', () => {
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
    it(`is "${steps || 'stop'}" for the error "${text}" with ${JSON.stringify({ force, timeLeft, count })}`, () => {
      const [reason, module, forced] = text.split(' ');
      const refusal = { reason, module, flags: O_NONBLOCK | (forced ? O_TRUNC : 0) };
      const forceFor = new Set(force ? ['wanted'] : []);
      const situation = {
        refused: [{ name: 'wanted', refusal }],
        allowed: { forceFor, forceInUse: force && !timeLeft, mayWait: timeLeft },
        now: 0,
        deadline: 5000,
        isUncheckable: () => false,
        hasHoldersToUnload: () => false,
        refCountOf: () => count ?? undefined,
      };
      // `decide` returns only its first choice, so each action is checked with the preferred actions ruled out.
      const left = {
        settle: decide({ ...situation, settleUntil: 1000 }).until === 25,
        force: decide(situation).action === 'force',
        wait: decide({ ...situation, hasHoldersToUnload: () => true }).until === 1000,
      };
      const expected = steps.match(/\w+/g) ?? [];
      expect(Object.keys(left).filter((step) => left[step])).to.eql(expected);
      expect(decide({ ...situation, settleUntil: 1000 }).action).to.equal(expected[0]?.replace('settle', 'wait') ?? 'stop');
    });
  }
});
