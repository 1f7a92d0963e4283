import { expect } from 'chai';
import { O_NONBLOCK, O_TRUNC } from 'linux-delete-module';
import { nextStep, SETTLE_MS } from '../../lib/unload/retry';

const BASE = { name: 'wanted', force: false, holders: false, timeLeft: false, settledFor: 0, refCount: 0 };

describe('the step after a refusal', () => {
  // prettier-ignore
  for (const [refusal, situation, step] of [
    ['EAGAIN references wanted', {}, 'give-up'],
    ['EAGAIN references wanted', { timeLeft: true }, 'wait'],
    ['EAGAIN references wanted', { timeLeft: true, force: true }, 'wait'],
    ['EAGAIN references wanted forced', { force: true }, 'give-up'],
    ['EAGAIN references holder', { holders: true }, 'give-up'],
    ['EAGAIN references holder', { holders: true, timeLeft: true }, 'wait'],
    ['EAGAIN holders wanted', { timeLeft: true }, 'give-up'],
    ['EAGAIN holders wanted', { holders: true }, 'settle'],
    ['EAGAIN holders wanted', { holders: true, timeLeft: true }, 'settle'],
    ['EAGAIN holders wanted', { holders: true, timeLeft: true, settledFor: SETTLE_MS }, 'give-up'],
    ['EAGAIN unknown wanted', {}, 'give-up'],
    ['EAGAIN unknown wanted', { timeLeft: true }, 'wait'],
    ['EBUSY unknown wanted', { holders: true }, 'settle'],
    ['EBUSY loading wanted', { timeLeft: true }, 'wait'],
    ['EBUSY loading holder', { holders: true }, 'give-up'],
    ['EBUSY unloading wanted', { timeLeft: true }, 'wait'],
    ['EBUSY unloading wanted', { holders: true }, 'give-up'],
    ['EBUSY unloading holder', { holders: true, settledFor: SETTLE_MS - 1 }, 'settle'],
    ['EBUSY unloading holder', { holders: true, settledFor: SETTLE_MS }, 'give-up'],
    ['EBUSY permanent wanted', { timeLeft: true }, 'give-up'],
    ['EBUSY permanent wanted', { timeLeft: true, force: true }, 'force'],
    ['EBUSY permanent wanted', { timeLeft: true, force: true, refCount: 1 }, 'wait'],
    ['EBUSY permanent wanted', { timeLeft: true, force: true, refCount: undefined }, 'wait'],
    ['EBUSY permanent wanted forced', { timeLeft: true, force: true }, 'give-up'],
    ['EBUSY permanent holder', { timeLeft: true, force: true, holders: true }, 'give-up'],
    ['ENOENT not-loaded wanted', { timeLeft: true, force: true, holders: true }, 'give-up'],
    ['EPERM unknown wanted', { timeLeft: true, force: true, holders: true }, 'give-up'],
    ['ECHILD unknown wanted', { timeLeft: true, force: true, holders: true }, 'give-up'],
  ]) {
    it(`is ${step} after ${refusal} with ${JSON.stringify(situation)}`, () => {
      const [code, reason, module, forced] = refusal.split(' ');
      const flags = forced ? O_NONBLOCK | O_TRUNC : O_NONBLOCK;
      expect(nextStep({ code, reason, module, flags }, { ...BASE, ...situation })).to.equal(step);
    });
  }
});
