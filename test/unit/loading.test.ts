import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { scratch } from '../../scripts/on-host/paths';
import { launch, nodeCommand, outputOf, root } from '../support/common';

describe('without its addon, the package', () => {
  let copy;
  before(() => {
    copy = scratch('no-addon');
    for (const part of ['dist', 'package.json']) cpSync(join(root, part), join(copy, part), { recursive: true });
  });

  const failuresOn = async (platform) =>
    JSON.parse(
      await outputOf(
        nodeCommand(
          copy,
          async (library, platform) => {
            Object.defineProperty(process, 'platform', { value: platform });
            const calls = [
              (async () => library.deleteModuleSync('not a module'))(),
              library.deleteModule('not a module'),
            ];
            return (await Promise.allSettled(calls)).map(({ reason }) => ({
              ...reason,
              name: reason.name,
              message: reason.message,
            }));
          },
          [platform],
        ),
      ),
    );

  it('can be imported, and a call fails with instructions for building the addon', async () => {
    for (const error of await failuresOn('linux')) {
      expect(error.code).to.equal('ERR_ADDON_UNAVAILABLE');
      expect(error.message).to.include('npm run install').and.include(copy);
    }
  });

  it('returns the reason addon from checkSupport, even in an unprivileged process', async () => {
    const unprivileged = process.getuid() === 0 ? ['setpriv', '--bounding-set=-sys_module'] : [];
    const support = await outputOf([...unprivileged, ...nodeCommand(copy, (library) => library.checkSupport())]);
    expect(JSON.parse(support)).to.include({ canUnload: false, reason: 'addon' });
  });

  it('fails with UnsupportedError on another operating system', async () => {
    for (const error of await failuresOn('darwin')) {
      expect(error).to.include({ name: 'UnsupportedError', code: 'ENOSYS', reason: 'platform' });
    }
  });
});

describe('the guest tests', () => {
  it('refuse to run outside the guest', async () => {
    // Mocha's --dry-run executes no test, so this is safe even if the guard is broken.
    const { status, stderr } = await launch(
      [process.execPath, 'node_modules/mocha/bin/mocha.js', '--dry-run', '--recursive', 'out/test/guest'],
      { cwd: root },
    ).done;
    expect(status).to.equal(1);
    expect(stderr).to.include('runs only in the guest');
  });
});
