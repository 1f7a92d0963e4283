// Helpers that test the hints of `findUsers`. A "cause" is something that holds a reference to a module and that
// `findUsers` cannot list as a user, such as a qdisc or a firewall rule. Each test sets up a real cause, and checks
// that the hint describes it.
import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { until } from '../../support/common';
import { hold, modprobe, refCount, run, startHelper, undo, whenFree } from './kernel';

export const sh = (script) => run('sh', '-ec', script);

// `scripts`, `helper` and `socket` each return a `make` function for `itHolds`. That function sets up a cause, and
// returns another function that removes the cause again.

export const scripts = (make, unmake) => () => {
  sh(make);
  return undo(() => whenFree('sh', '-ec', unmake));
};
export const helper =
  (...args) =>
  async () =>
    (await startHelper('/fixtures/cause', ...args)).stop;
export const socket = (numbers) => async () => (await hold('socket', ...numbers.split(' '))).stop;

/**
 * Follows the advice in a hint, and returns the output. If the advice is a path, this reads the files or lists the
 * folders that it matches. Otherwise it runs the advice as a command, after filling in the placeholders DEV and TTY.
 */
export function follow(advice, prefix = []) {
  const look = `for path in ${advice}; do if [ -d "$path" ]; then ls "$path"; else cat "$path"; fi; done`;
  const line = advice.startsWith('/') ? look : advice.replace(' DEV', ' x0').replace(' TTY', ' /dev/pts/[0-9]*');
  return run(...prefix, 'sh', '-c', `{ ${line}; } 2>/dev/null; true`);
}

/** Returns a module's hint. Asserts that a complete search found no user, and that the hint names a usual cause. */
export async function knownCauseOf(module) {
  const { users, complete, hint } = await findUsers(module);
  expect({ users, complete }).to.eql({ users: [], complete: true });
  expect(hint).to.match(/^usually held by .*$/);
  return hint;
}

export const expectAdvice = (hint, advice) =>
  expect(hint).to.include(advice.startsWith('/') ? advice : `\`${advice}\``);

/**
 * Defines a test of the hint for one cause. The test checks that the cause raises the module's reference count, that
 * the hint describes the cause, and that the count drops again when the cause is removed.
 *
 * @param modules Space-separated module names: first the module under test, then any others that the test needs.
 * @param words A substring that the hint must contain.
 * @param make Sets up the cause, and returns a function that removes it.
 * @param shown Maps each command or path that the hint must mention to a pattern. The output of following that advice
 *   must match the pattern once the cause is set up, and must not match it before.
 */
export function itHolds(modules, words, make, shown) {
  const [module, ...others] = modules.split(' ');
  it(`is explained by the hint for ${module}: ${words}`, async () => {
    modprobe(...others, module);
    const before = refCount(module);
    for (const [advice, sign] of Object.entries(shown)) expect(follow(advice), advice).not.to.match(sign);
    const unmake = await make();
    expect(refCount(module)).to.be.above(before);
    const hint = await knownCauseOf(module);
    expect(hint).to.include(words);
    for (const [advice, sign] of Object.entries(shown)) {
      expectAdvice(hint, advice);
      expect(follow(advice), advice).to.match(sign);
    }
    await unmake();
    await until(() => refCount(module) === before);
  });
}
