import { expect } from 'chai';
import { unloadModules } from 'linux-delete-module';
import { failureOf, launch } from '../support/common';
import { hold, load, loaded, modprobe, open, run, suite, taintedByForce } from './support/kernel';
import { COMMAND, command, hiding, inNode, PIDS_ONLY } from './support/processes';

suite('force, as the last resort,', () => {
  it('is not used on mtdram if unloading ubi, which references it and is not requested, frees it', async () => {
    modprobe('ubi', 'mtdram');
    await hold('ubi');
    expect(await command('-f', '--holders', '--best-effort', 'mtd', 'mtdram')).to.include({ status: 0, stderr: '' });
    expect(loaded()).to.eql([]);
    expect(taintedByForce()).to.equal(false);
  });

  it('is not used on mtdram if ubi is requested after it, even without /proc/modules', async () => {
    modprobe('mtdram');
    run('modprobe', 'ubi', 'mtd=0');
    expect(await launch([...PIDS_ONLY, ...COMMAND, '-f', 'mtdram', 'ubi']).done).to.include({ status: 0, stderr: '' });
    expect(loaded()).to.eql(['mtd']);
    expect(taintedByForce()).to.equal(false);
  });

  it('causes no holder to be unloaded before the wait has expired', async () => {
    load('dummy_base', 'dummy_left', 'dummy_right');
    open('/dev/dummy_right');
    const controller = new AbortController();
    const onProgress = ({ type }) => type === 'waiting' && setImmediate(() => controller.abort());
    const options = { holders: true, force: true, wait: Infinity, signal: controller.signal, onProgress };
    expect(await failureOf(unloadModules(['dummy_base', 'dummy_right'], options))).to.include({ name: 'AbortError' });
    expect(loaded()).to.eql(['dummy_base', 'dummy_left', 'dummy_right']);
  });

  it('is used on one module at a time, with normal unloads tried again in between', async () => {
    load('dummy_base', 'dummy_no_exit_holder', 'dummy_pinned', 'dummy_plain');
    const names = ['dummy_pinned', 'dummy_base', 'dummy_no_exit_holder', 'dummy_plain'];
    expect((await unloadModules(names, { force: true })).unloaded).to.eql([
      'dummy_plain',
      'dummy_no_exit_holder',
      'dummy_base',
      'dummy_pinned',
    ]);
  });

  it('is not used on one of several modules without /sys, which shows the references between them', async () => {
    load('dummy_pinned', 'dummy_no_exit_pinned');
    const message = await inNode(hiding('/sys'), ({ unloadModules }) =>
      unloadModules(['dummy_pinned', 'dummy_no_exit_pinned'], { force: true, allowDiskLoss: true }).catch(
        (error) => error.message,
      ),
    );
    expect(message).to.include('Force was not used');
    expect(taintedByForce()).to.equal(false);
  });

  it('is not reported as withheld for a module that failed because of its holders', async () => {
    load('dummy_pinned');
    modprobe('vfat');
    const messages = await inNode(hiding('/sys'), ({ unloadModules }) =>
      unloadModules(['fat', 'dummy_pinned'], { force: true, allowDiskLoss: true }).catch((error) =>
        error.message.split('\n'),
      ),
    );
    expect(messages[0]).to.match(
      /to unload the dependent modules first, use .*\(--holders --protect disks,interfaces\)$/,
    );
    expect(messages[1]).to.include('Force was not used');
  });
});
