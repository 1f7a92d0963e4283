// Checks the comparison with kmod's rmmod and modprobe in docs/command.md, by running both tools for each row.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { failureOf, launch, until } from '../support/common';
import { hold, loaded, modprobe, run, suite } from './support/kernel';
import { command, inNode, tracing } from './support/processes';

const kmod = (...args) => launch(['modprobe', '-r', ...args]).done;

/** Starts `modprobe -r --wait`, and waits until it sleeps. The returned `done` resolves when modprobe exits. */
async function kmodWaiting(name) {
  const { child, done } = launch(['modprobe', '-r', '--wait', '600000', name]);
  await until(() => readFileSync(`/proc/${child.pid}/wchan`, 'utf8').includes('nanosleep'));
  return { done };
}

suite('compared with kmod, this package', () => {
  it('unloads a list given in any order, which rmmod does not', async () => {
    modprobe('vfat');
    expect(await launch(['rmmod', 'fat', 'vfat']).done).to.include({ status: 1 });
    expect(loaded()).to.eql(['fat']);
    modprobe('vfat');
    expect(await command('fat', 'vfat')).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
  });

  it('cannot distinguish a typo from a module that is not loaded, which modprobe can', async () => {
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
    expect(await command('--ignore-missing', 'fs-vfat')).to.include({ status: 1, stderr });
    expect(loaded()).to.eql(['fat', 'vfat']);
    expect(await kmod('fs-vfat')).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
    expect((await failureOf(unloadModule('fs-vfat'))).message).not.to.include('alias');
  });

  it('does not wait for another process to unload a holder, which modprobe does', async () => {
    modprobe('vfat');
    expect(await failureOf(unloadModule('fat', { wait: Infinity }))).to.include({ reason: 'holders' });
    const { done } = await kmodWaiting('fat');
    run('rmmod', 'vfat');
    expect(await done).to.include({ status: 0 });
    expect(loaded()).to.eql([]);
  });

  it('matches modprobe --wait, which waits for a reference to be released', async () => {
    modprobe('tun');
    const user = await hold('open', '/dev/net/tun');
    const { done } = await kmodWaiting('tun');
    await user.stop();
    expect(await done).to.include({ status: 0 });

    modprobe('tun');
    const secondUser = await hold('open', '/dev/net/tun');
    const events = [];
    const unloading = unloadModule('tun', { wait: Infinity, onProgress: ({ type }) => events.push(type) });
    await until(() => events.includes('waiting'));
    await secondUser.stop();
    expect((await unloading).unloaded).to.eql(['tun']);
  });

  it('unloads dependencies to any depth, where modprobe leaves some loaded', async () => {
    modprobe('br_netfilter');
    await kmod('br_netfilter');
    expect(loaded()).not.to.eql([]);
    modprobe('br_netfilter');
    await unloadModule('br_netfilter', { dependencies: true });
    expect(loaded()).to.eql([]);
  });

  it('unloads holders to any depth, where modprobe fails', async () => {
    modprobe('br_netfilter');
    expect(await kmod('--remove-holders', 'stp')).to.include({ status: 1 });
    await unloadModule('stp', { holders: true });
    expect(loaded()).to.eql(['llc']);
  });
});

suite('the index files in /lib/modules', () => {
  it('are not read by a plain unload, and modules.alias is not read by deleteModule', async () => {
    modprobe('vfat');
    const trace = tracing(undefined, 'openat,access,delete_module');
    await inNode(trace.prefix, async ({ deleteModule, unloadModule }) => {
      await unloadModule('vfat');
      await deleteModule('fs-vfat').catch(() => {});
    });
    const [beforeCall] = trace.text().split('delete_module(');
    expect(beforeCall).not.to.match(/\/proc\/modules|\/sys\/module(?!\/vfat\/)|openat.*\/sys\/class|\/lib\/modules/);
    expect(trace.text()).to.include('modules.builtin').and.not.include('modules.alias');
  });

  for (const folder of ['/usr/lib/modules', '/run/booted-system/kernel-modules/lib/modules']) {
    it(`are found in ${folder}`, async () => {
      modprobe('vfat');
      // /usr is read-only, so /usr/lib is replaced by a tmpfs with symlinks to its original contents.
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
