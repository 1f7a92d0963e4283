// The examples in the README and the API reference, read from the page and run as a user would run them.
import { expect } from 'chai';
import { renamedCopy } from '../../scripts/in-guest/fixtures';
import { blocksOf } from '../support/manual';
import { mountFat, RECIPES, runExample, SILENT } from './support/examples';
import { ip } from './support/network';
import { loaded, modprobe, run, suite, taintedByForce } from './support/kernel';

/** Returns the lines that an example should print, which are given in its comments. */
const promisedBy = (source) => source.match(/(?<=\/\/ ).*/g).map((line) => `${line}\n`);

suite('the README', () => {
  const [plain, withHolders, forced, ...untried] = blocksOf('README.md', 'js');

  it('has no example that is not tested here, and docs/recipes.md has none that is not tested in recipes/', () => {
    expect([...untried, ...RECIPES.untried]).to.eql([]);
  });

  it('has an example that unloads a module', async () => {
    modprobe('vfat');
    expect(await runExample(plain)).to.include(SILENT);
    expect(loaded()).to.eql(['fat']);
  });

  it('has an example that shows a blocking mount, and unloads with holders once it is unmounted', async () => {
    const [success, ...refusal] = promisedBy(withHolders);
    const unmount = mountFat();
    expect(await runExample(withHolders)).to.include({ status: 0, stdout: refusal.join('') });
    await unmount();
    expect(await runExample(withHolders)).to.include({ status: 0, stdout: success });
  });

  it('has an example that unloads a module by force', async () => {
    run('insmod', renamedCopy('stuck_driver', 'dummy_pinned'));
    expect(await runExample(forced)).to.include(SILENT);
    expect({ loaded: loaded(), tainted: taintedByForce() }).to.eql({ loaded: [], tainted: true });
  });
});

suite('the reference manual', () => {
  const [withHolders, withProtect, withList, explain, ...untried] = blocksOf('docs/api.md', 'js');
  const [users, ...untriedUsers] = blocksOf('docs/users.md', 'js');

  /** Runs an example, and checks that it prints what its comments say. Node may break a long value into lines. */
  async function expectPromisedOutput(example) {
    const oneLine = (text) => text.replace(/\s+/g, ' ');
    const { status, stdout } = await runExample(example);
    expect({ status, stdout: oneLine(stdout) }).to.eql({ status: 0, stdout: oneLine(promisedBy(example).join('')) });
  }

  it('has no example in api.md or users.md that is not tested here', () => {
    expect([...untried, ...untriedUsers]).to.eql([]);
  });

  it('shows the result of unloading a module with its holders', async () => {
    modprobe('vfat');
    await expectPromisedOutput(withHolders);
    expect(loaded()).to.eql([]);
  });

  it("shows the error that protect gives for an adapter's driver while its interface is up", async () => {
    modprobe('e1000');
    ip('link set eth0 up');
    const { status, stderr } = await runExample(withProtect);
    expect({ status, loaded: loaded() }).to.eql({ status: 1, loaded: ['e1000'] });
    expect(stderr).to.include(promisedBy(withProtect)[0].replace('...\n', ''));
  });

  it('shows the result of unloading a list in which one module is not loaded', async () => {
    modprobe('vfat');
    await expectPromisedOutput(withList);
    expect(loaded()).to.eql([]);
  });

  it("shows the interfaces that explainModule reports for an adapter's driver", async () => {
    modprobe('e1000');
    ip('link set eth0 up');
    await expectPromisedOutput(explain);
  });

  it('shows the mount that findUsers reports for a file system', async () => {
    mountFat();
    await expectPromisedOutput(users);
  });
});
