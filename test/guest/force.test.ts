import { expect } from 'chai';
import { unloadModules } from 'linux-delete-module';
import { failureOf, launch } from '../support/common';
import { hold, load, loaded, modprobe, open, run, suite, taintedByForce } from './support/kernel';
import { COMMAND, command, hiding, inNode, PIDS_ONLY } from './support/processes';

suite('force is the last resort', () => {
  it('leaves mtdram to go after ubi, which pins it and is not named', async () => {
    modprobe('ubi', 'mtdram');
    await hold('ubi');
    expect(await command('-f', '--holders', '--best-effort', 'mtd', 'mtdram')).to.include({ status: 0, stderr: '' });
    expect(loaded()).to.eql([]);
    expect(taintedByForce()).to.equal(false);
  });

  it('does so without /proc/modules too', async () => {
    modprobe('mtdram');
    run('modprobe', 'ubi', 'mtd=0');
    expect(await launch([...PIDS_ONLY, ...COMMAND, '-f', 'mtdram', 'ubi']).done).to.include({ status: 0, stderr: '' });
    expect(loaded()).to.eql(['mtd']);
    expect(taintedByForce()).to.equal(false);
  });

  it('costs no holder while it is not yet allowed', async () => {
    load('dummy_base', 'dummy_left', 'dummy_right');
    open('/dev/dummy_right');
    const controller = new AbortController();
    const onProgress = ({ type }) => type === 'waiting' && setImmediate(() => controller.abort());
    const options = { holders: true, force: true, wait: Infinity, signal: controller.signal, onProgress };
    expect(await failureOf(unloadModules(['dummy_base', 'dummy_right'], options))).to.include({ name: 'AbortError' });
    expect(loaded()).to.eql(['dummy_base', 'dummy_left', 'dummy_right']);
  });

  it('takes one module, and then plain tries come first again', async () => {
    load('dummy_base', 'dummy_no_exit_holder', 'dummy_pinned', 'dummy_plain');
    const names = ['dummy_pinned', 'dummy_base', 'dummy_no_exit_holder', 'dummy_plain'];
    expect((await unloadModules(names, { force: true })).unloaded).to.eql([
      'dummy_plain',
      'dummy_no_exit_holder',
      'dummy_base',
      'dummy_pinned',
    ]);
  });

  it('does not choose between names without /sys, which shows who pins whom', async () => {
    load('dummy_pinned', 'dummy_no_exit_pinned');
    const message = await inNode(hiding('/sys'), ({ unloadModules }) =>
      unloadModules(['dummy_pinned', 'dummy_no_exit_pinned'], { force: true }).catch((error) => error.message),
    );
    expect(message).to.include('Force was not used');
    expect(taintedByForce()).to.equal(false);
  });

  it('does not offer that as the reason for a refusal for holders', async () => {
    load('dummy_pinned');
    modprobe('vfat');
    const messages = await inNode(hiding('/sys'), ({ unloadModules }) =>
      unloadModules(['fat', 'dummy_pinned'], { force: true }).catch((error) => error.message.split('\n')),
    );
    expect(messages[0]).to.match(
      /to unload the dependent modules first, use .*\(--holders --protect disks,interfaces\)$/,
    );
    expect(messages[1]).to.include('Force was not used');
  });
});
