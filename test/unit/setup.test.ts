import { expect } from 'chai';
import { scratch } from '../../scripts/on-host/paths';
import { nodeCommand, outputOf, root } from '../support/common';

/** Runs `body` with one of the scripts' modules, in a new Node with this environment alone. */
async function withScript(name, env, body) {
  return JSON.parse(await outputOf(nodeCommand(`${root}/out/scripts/on-host/${name}`, body), { env }));
}

describe('the set-up', () => {
  it('says what is missing where there is no apt, and gives the container line', async () => {
    const message = await withScript('setup/host', { PATH: scratch('empty') }, ({ installPackages }) =>
      installPackages({ present: process.execPath, absent: 'no-such-program' }).catch((error) => error.message),
    );
    expect(message).to.include('no-such-program').and.include('docker run').and.not.include('present');
  });

  it('takes nothing but one URL for a mirror, since that goes into a list of sources', async () => {
    const env = { PATH: scratch('empty'), DEBIAN_MIRROR: '[trusted=yes] file:/mirror' };
    const message = await withScript('setup/debian', env, ({ unpackPackages }) =>
      unpackPackages('bookworm/amd64', ['musl'], '/nowhere').catch((error) => error.message),
    );
    expect(message).to.equal('DEBIAN_MIRROR must be one URL');
  });

  it('reuses from the cache only what was finished, from the same inputs', async () => {
    const filled = await withScript('stamp', { XDG_CACHE_HOME: scratch('cache') }, async ({ cached }) => {
      const filled = [];
      await cached('a', ['gcc 12'], () => Promise.reject(new Error('interrupted'))).catch(() => {});
      for (const host of ['gcc 12', 'gcc 14', 'gcc 12', 'gcc 14']) await cached('a', [host], () => filled.push(host));
      return filled;
    });
    expect(filled).to.eql(['gcc 12', 'gcc 14']);
  });
});
