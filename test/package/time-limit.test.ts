// Boots a real guest VM with mocked timers, so that the result does not depend on the speed of the machine.
import { mock } from 'node:test';
import { expect } from 'chai';
import { boot } from '../../scripts/on-host/vm/boot';
import { prepareGuests } from '../../scripts/on-host/vm/prepare';
import { failureOf } from '../support/common';

describe("a guest's time limit", () => {
  let guest;
  before(async () => ([guest] = await prepareGuests(['6.1'])));
  beforeEach(() => mock.timers.enable({ apis: ['setTimeout'] }));
  afterEach(() => mock.timers.reset());

  /**
   * Runs a script in a guest with a limit of 100 s. Each chunk of output advances the clock by 60 s, and only a chunk
   * that contains `+` counts as progress.
   */
  function bootWith(script) {
    const onOutput = (data) => (mock.timers.tick(60_000), data.includes('+'));
    return boot(guest, { command: ['sh', '-c', script], seconds: 100, onOutput });
  }

  it('does not stop a guest that makes progress, however long it runs', async () => {
    expect(await bootWith('for i in 1 2 3 4 5 6; do printf +; sleep 0.2; done; exit 7')).to.equal(7);
  });

  it('stops a guest that makes no progress, even if it still prints output', async () => {
    const { message } = await failureOf(bootWith('printf +; while sleep 0.2; do printf .; done'));
    expect(message).to.include('ran out of time after 100 s without progress');
  });
});
