import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { DeleteModuleError, ModuleInUseError, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf, launch, nodeCommand, until } from '../support/common';
import { DIAMOND, load, loaded, release, stateOf, suite } from './support/kernel';
import { childrenOf, inNode, PACKAGE } from './support/processes';

suite('isolate', () => {
  const noChildLeft = () => until(() => childrenOf(process.pid).length === 0);

  it('returns the same results and error classes, using one child process that exits afterwards', async () => {
    load(...DIAMOND, 'dummy_pinned');
    const children = new Set();
    const onProgress = () => childrenOf(process.pid).forEach((pid) => children.add(pid));
    const { errors, unloaded } = await failureOf(
      unloadModules(['dummy_pinned', 'dummy_base'], { holders: true, isolate: true, onProgress }),
    );
    expect(unloaded).to.eql(DIAMOND.toReversed());
    const direct = await failureOf(unloadModule('dummy_pinned'));
    expect(errors[0]).to.be.instanceOf(ModuleInUseError);
    expect({ ...errors[0].toJSON(), unloaded: [], missing: [] }).to.eql(direct.toJSON());
    expect(children.size).to.equal(1);
    await noChildLeft();
  });

  it('lets the caller exit, and its pipeline end, while the exit function hangs', async () => {
    load('dummy_slow_exit');
    const caller = nodeCommand(PACKAGE, ({ unloadModule }) => {
      const controller = new AbortController();
      const timer = setInterval(() => {
        if (!require('node:fs').readFileSync('/proc/modules', 'utf8').includes('Unloading')) return;
        clearInterval(timer);
        controller.abort();
      }, 10);
      return unloadModule('dummy_slow_exit', { isolate: true, signal: controller.signal }).catch(
        ({ name, inFlight }) => [name, inFlight],
      );
    });
    const { stdout } = await launch(['sh', '-c', '"$@" 2>&1 7>&1 | cat', 'sh', ...caller]).done;
    expect(stdout).to.equal('["AbortError","dummy_slow_exit"]\n');
    expect(stateOf('dummy_slow_exit')).to.equal('Unloading');
    release('dummy_slow_exit');
    await until(() => loaded().length === 0);
  });

  it('runs the privilege check in the child too, so that the caller never loads the addon', async () => {
    load('dummy_base', 'dummy_no_exit_holder');
    const job = async ({ unloadModule }) => ({
      reason: await unloadModule('dummy_base', { holders: true, isolate: true }).catch((error) => error.reason),
      hasAddon: require('node:fs').readFileSync('/proc/self/maps', 'utf8').includes('delete_module.node'),
    });
    expect(await inNode([], job)).to.eql({ reason: 'permanent', hasAddon: false });
    for (const verdict of ['1', 'kill']) {
      expect(await inNode(['/fixtures/deny', verdict], job)).to.eql({ reason: 'policy', hasAddon: false });
    }
  });

  it('makes no call after an abort that comes while the child starts', async () => {
    load('dummy_plain');
    const controller = new AbortController();
    const job = unloadModule('dummy_plain', { isolate: true, signal: controller.signal });
    expect(childrenOf(process.pid)).to.have.length(1);
    controller.abort();
    expect(await failureOf(job))
      .to.include({ name: 'AbortError' })
      .and.not.have.property('inFlight');
    await noChildLeft();
    expect(loaded()).to.eql(['dummy_plain']);
  });

  it('kills a child that hangs while it starts, once the unload is aborted', async () => {
    load('dummy_plain');
    const controller = new AbortController();
    const job = unloadModule('dummy_plain', { isolate: true, signal: controller.signal });
    process.kill(childrenOf(process.pid)[0], 'SIGSTOP');
    controller.abort();
    expect(await failureOf(job)).to.include({ name: 'AbortError' });
    await noChildLeft();
    expect(loaded()).to.eql(['dummy_plain']);
  });

  it('reports that the child died, and continues with a new child', async () => {
    load('dummy_plain', 'dummy_device');
    const onProgress = ({ module }) => {
      if (module === 'dummy_plain') process.kill(childrenOf(process.pid)[0], 'SIGKILL');
    };
    const {
      errors: [error],
      unloaded,
    } = await failureOf(unloadModules(['dummy_plain', 'dummy_device'], { isolate: true, onProgress }));
    expect(error).to.be.instanceOf(DeleteModuleError).and.include({ code: 'ECHILD', module: 'dummy_plain' });
    expect(error.message).to.match(/child process.*SIGKILL.*died/);
    expect(unloaded).to.eql(['dummy_device']);
    await noChildLeft();
  });

  it('does not blame the module for a child that dies while it starts', async () => {
    load('dummy_plain');
    const job = unloadModule('dummy_plain', { isolate: true });
    process.kill(childrenOf(process.pid)[0], 'SIGKILL');
    expect((await failureOf(job)).message).to.match(/^ECHILD.*died before the call$/);
    expect(loaded()).to.eql(['dummy_plain']);
  });

  it("keeps the caller's preloads and inspector flags from the child, and preloads from the scan for users", async () => {
    load('dummy_plain', 'dummy_pinned');
    writeFileSync('/tmp/preload.cjs', 'require("fs").appendFileSync("/tmp/preloaded", "x")');
    expect(existsSync('/tmp/preloaded')).to.equal(false);
    const prefix = [
      'env',
      'NODE_OPTIONS=--require /tmp/preload.cjs --inspect-port=0',
      'sh',
      '-c',
      'node=$1; shift; exec "$node" --inspect=127.0.0.1:0 "$@"',
      'sh',
    ];
    const child = await inNode(prefix, async (library) => {
      const read = (path) => require('node:fs').readFileSync(`/proc/${path}`, 'utf8');
      let seen;
      await library.findUsers('dummy_pinned');
      await library.unloadModule('dummy_plain', {
        isolate: true,
        onProgress() {
          const pid = parseInt(read(`self/task/${process.pid}/children`));
          seen = read(`${pid}/cmdline`) + read(`${pid}/environ`);
        },
      });
      return seen;
    });
    expect(child)
      .to.include('child.js')
      .and.not.match(/inspect|preload/);
    expect(readFileSync('/tmp/preloaded', 'utf8')).to.equal('x');
    expect(loaded()).to.eql(['dummy_pinned']);
  });
});
