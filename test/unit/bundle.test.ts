import { expect } from 'chai';
import { failureOf, nodeCommand, outputOf, root } from '../support/common';

const library = require('linux-delete-module');

describe('the bundle', () => {
  it('keeps the names of classes and functions', () => {
    const functions = Object.entries(library).filter(([, value]) => typeof value === 'function');
    expect(functions.map(([, value]) => value.name))
      .to.eql(functions.map(([name]) => name))
      .and.include('ModuleInUseError');
  });

  it('produces stack traces that contain our function names', async () => {
    const { stack } = await failureOf(() => library.deleteModuleSync('not a module'));
    expect(stack).to.match(/at diagnose \(.*\n.*deleteModuleSync \(/);
  });

  it("has exports that a dependent's tests can replace", () => {
    expect(Object.getOwnPropertyDescriptor(library, 'unloadModule')).to.include({ writable: true, configurable: true });
    expect(library.__esModule).to.equal(true);
  });

  it("loads none of Node's slow modules for a plain call", async () => {
    const loaded = JSON.parse(
      await outputOf(
        nodeCommand(root, async ({ unloadModule }) => {
          await unloadModule('not a module').catch(() => {});
          return process.moduleLoadList;
        }),
      ),
    );
    expect(loaded).to.include('NativeModule os');
    expect(loaded.filter((name) => /^NativeModule (child_process|worker_threads|zlib)$/.test(name))).to.eql([]);
  });
});
