import { expect } from 'chai';
import { load, loaded, suite } from '../support/kernel';
import { inNode, PACKAGE } from '../support/processes';

suite('workers', () => {
  it('can be terminated at random moments during calls, 30 times', async () => {
    load('dummy_pinned');
    const terminated = await inNode(
      [],
      async (_, path) => {
        const { once } = require('node:events');
        const { Worker } = require('node:worker_threads');
        const source = `
        const { deleteModule, deleteModuleSync } = require(${JSON.stringify(path)});
        for (let i = 0; i < 4; i++) {
          (async () => {
            for (;;) {
              await deleteModule('dummy_pinned').catch(() => {});
              try { deleteModuleSync('dummy_pinned'); } catch {}
            }
          })();
          if (i === 0) require('node:worker_threads').parentPort.postMessage('calling');
        }`;
        let seed = 20261220;
        let count = 0;
        for (; count < 30; count++) {
          const worker = new Worker(source, { eval: true });
          await once(worker, 'message');
          seed = (seed * 48271) % 0x7fffffff;
          await new Promise((resolve) => setTimeout(resolve, seed % 60));
          await worker.terminate();
        }
        return count;
      },
      PACKAGE,
    );
    expect(terminated).to.equal(30);
    expect(loaded()).to.eql(['dummy_pinned']);
  });
});
