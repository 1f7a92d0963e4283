// Each row of the table in docs/command.md, with both tools.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { failureOf, launch, until } from '../support/common';
import { hold, loaded, modprobe, run, suite } from './support/kernel';
import { command, inNode, tracing } from './support/processes';

const kmod = (...args) => launch(['modprobe', '-r', ...args]).done;

/** Starts `modprobe -r --wait`, and gives its end once it sleeps. */
async function kmodWaiting(name) {
  const { child, done } = launch(['modprobe', '-r', '--wait', '600000', name]);
  await until(() => readFileSync(`/proc/${child.pid}/wchan`, 'utf8').includes('nanosleep'));
  return { done };
}

suite('beside kmod', () => {
  it('takes a list in any order, which rmmod does not', async () => {
    modprobe('vfat');
    expect(await launch(['rmmod', 'fat', 'vfat']).done).to.include({ status: 1 });
    expect(loaded()).to.eql(['fat']);
    modprobe('vfat');
    expect(await command('fat', 'vfat')).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
  });

  it('cannot tell a typo from a module that is not loaded, as modprobe can', async () => {
    const statuses = async (tool) => [(await tool('vfat')).status, (await tool('vfta')).status];
    expect(await statuses(kmod)).to.eql([0, 1]);
    expect(await statuses((name) => kmod('--first-time', name))).to.eql([1, 1]);
    expect(await statuses((name) => command('--dependencies', '--ignore-missing', name))).to.eql([0, 0]);
    expect(await statuses((name) => command('--dependencies', name))).to.eql([1, 1]);
  });

  it('only points out an alias, which modprobe resolves', async () => {
    modprobe('vfat');
    const { status, stderr } = await command('fs-vfat');
    expect(status).to.equal(1);
    expect(stderr).to.include("this is an alias of 'vfat', which is loaded");
    expect(await command('--ignore-missing', 'fs-vfat')).to.include({ status: 0 });
    expect(loaded()).to.eql(['fat', 'vfat']);
    expect(await kmod('fs-vfat')).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
    expect((await failureOf(unloadModule('fs-vfat'))).message).not.to.include('alias');
  });

  it('does not wait for a holder that someone else removes, as modprobe does', async () => {
    modprobe('vfat');
    expect(await failureOf(unloadModule('fat', { wait: Infinity }))).to.include({ reason: 'holders' });
    const { done } = await kmodWaiting('fat');
    run('rmmod', 'vfat');
    expect(await done).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
  });

  it('waits for a reference, as modprobe does', async () => {
    modprobe('tun');
    const user = await hold('open', '/dev/net/tun');
    const { done } = await kmodWaiting('tun');
    await user.stop();
    expect(await done).to.include({ status: 0 });
  });

  it('takes dependencies to any depth, and so more than modprobe', async () => {
    modprobe('br_netfilter');
    await kmod('br_netfilter');
    expect(loaded()).not.to.eql([]);
    modprobe('br_netfilter');
    await unloadModule('br_netfilter', { dependencies: true });
    expect(loaded()).to.eql([]);
  });

  it('takes holders to any depth, where modprobe gives up', async () => {
    modprobe('br_netfilter');
    expect(await kmod('--remove-holders', 'stp')).to.include({ status: 1 });
    await unloadModule('stp', { holders: true });
    expect(loaded()).to.eql(['llc']);
  });
});

suite('the installed files', () => {
  it('are not read by a plain unload, nor modules.alias by the bare call or ignoreMissing', async () => {
    modprobe('vfat');
    const trace = tracing(undefined, 'openat,access,delete_module');
    await inNode(trace.prefix, async ({ deleteModule, unloadModule }) => {
      await unloadModule('vfat');
      await deleteModule('fs-vfat').catch(() => {});
      await unloadModule('fs-vfat', { ignoreMissing: true });
    });
    const [beforeCall] = trace.text().split('delete_module(');
    expect(beforeCall).not.to.match(/\/proc\/modules|\/sys\/(module|class)|\/lib\/modules/);
    expect(trace.text()).to.include('modules.builtin').and.not.include('modules.alias');
  });

  for (const folder of ['/usr/lib/modules', '/run/booted-system/kernel-modules/lib/modules']) {
    it(`are found in ${folder}`, async () => {
      modprobe('vfat');
      // /usr is read-only, so its lib/ is rebuilt from links on a tmpfs.
      const move = `
        export PATH=/busybox
        mkdir -p /run/lib
        mount -o bind /usr/lib /run/lib
        mount -t tmpfs none /usr/lib
        ln -s /run/lib/* /usr/lib/
        rm -f /usr/lib/modules
        mkdir -p ${folder}
        mount -o move /lib/modules ${folder}
        exec "$@"`;
      const messages = await inNode(['unshare', '-m', '/busybox/sh', '-ec', move, 'sh'], ({ unloadModules }) =>
        unloadModules(['fs-vfat', 'binfmt_script']).catch((error) => error.message),
      );
      expect(messages).to.match(/alias of 'vfat'.*\n.*built into the kernel/);
    });
  }
});
