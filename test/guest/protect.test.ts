// Tests the `protect` option on Debian's modules.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { deleteModule, getModule, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf, launch, until } from '../support/common';
import { addNvmePort, connectNvme } from './support/configfs';
import { mountUsbDisk } from './support/disks';
import { isModule } from './support/drivers';
import { hold, load, loaded, modprobe, run, shell, suite, taintedByForce, untilOpenable } from './support/kernel';
import { addNamespace, ip } from './support/network';
import {
  AS_NOBODY,
  COMMAND,
  command,
  declaringLinkOf,
  hiding,
  IN_CONTAINER,
  inNode,
  PIDS_ONLY,
  tracing,
  unloadBehind,
} from './support/processes';
import { expectGone, expectRefused, protect } from './support/protect';

function liveCard() {
  modprobe('e1000');
  ip('link set eth0 up');
}

/** Adds eth0 to a bond that is down. That brings eth0 up, and unloading `bonding` brings it down again. */
function bondedCard() {
  run('modprobe', 'bonding', 'max_bonds=0');
  modprobe('e1000');
  ip('link add bond0 type bond', 'link set eth0 master bond0');
}

function liveBridge() {
  modprobe('br_netfilter');
  ip('link add br0 up type bridge');
}

suite('protect, for network interfaces,', () => {
  it("keeps a network adapter's driver loaded while its interface is up, and says what to do", async () => {
    liveCard();
    const { message } = await expectRefused('e1000', { interfaces: ['eth0'], holders: [], refCount: 0 });
    expect(message).to.equal(
      "EAGAIN: cannot unload 'e1000': unloading it would delete network interfaces that are up (eth0); if none of these is needed, " +
        "stop protecting interfaces by using protect: ['disks'] (--protect disks)",
    );
    ip('link set eth0 down');
    await expectGone('e1000');
  });

  for (const parts of [['disks'], []]) {
    it(`does not keep a driver loaded for an interface that is up if the option is [${parts}]`, () => {
      liveCard();
      return expectGone('e1000', { protect: parts });
    });
  }

  it('unloads no holder of a protected module, even with bestEffort', async () => {
    liveBridge();
    const fields = { module: 'bridge', interfaces: ['br0'], holders: ['br_netfilter'] };
    await expectRefused('bridge', fields, { holders: true });
    const { message } = await expectRefused('llc', fields, { holders: true, bestEffort: true });
    expect(message).to.include("cannot unload 'bridge', which keeps 'llc' loaded: ");
  });

  it("lists the interfaces of every holder, in both the error's fields and its message", async () => {
    liveCard();
    liveBridge();
    modprobe('8021q');
    ip('link add eth0.100 link eth0 up type vlan id 100');
    for (const dryRun of [true, false]) {
      const { interfaces, message } = await failureOf(unloadModule('llc', { protect, holders: true, dryRun }));
      expect(interfaces).to.have.members(['br0', 'eth0.100']);
      expect(message.match(/br0|eth0\.100/g)).to.have.members(interfaces);
    }
  });

  it('keeps a virtual interface driver loaded if an interface of unknown type is up or may be hidden, but not other modules', async () => {
    modprobe('dummy', 'vfat');
    ip('link add d0 up type dummy');
    await expectRefused('dummy', { interfaces: ['d0'] });
    ip('link set d0 down');
    expect(await unloadBehind(IN_CONTAINER, 'dummy', { protect })).to.include({ hiddenInterfaces: true });
    addNamespace();
    const { message } = await expectRefused('dummy', { hiddenInterfaces: true });
    expect(message).to.include('interfaces that this process cannot see');
    await expectGone('vfat');
  });

  it("keeps a network adapter's driver loaded while its interface is in another namespace", async () => {
    modprobe('e1000');
    addNamespace();
    ip('link set eth0 netns other');
    await expectRefused('e1000', { hiddenInterfaces: true });
  });

  it('still protects an interface that the unload itself brings down', async () => {
    bondedCard();
    for (const dryRun of [true, false]) {
      const { unloaded, errors } = await failureOf(unloadModules(['bonding', 'e1000'], { protect, dryRun }));
      expect([unloaded, errors[0].interfaces]).to.eql([['bonding'], ['eth0']]);
    }
  });

  it('still protects such an interface during a wait', async () => {
    bondedCard();
    const { unloaded, errors } = await failureOf(unloadModules(['bonding', 'e1000'], { protect, wait: 4000 }));
    expect([unloaded, errors[0].interfaces]).to.eql([['bonding'], ['eth0']]);
  });

  it('waits for an interface that someone else brings down after another module was unloaded', async () => {
    liveCard();
    modprobe('vfat');
    const onProgress = ({ type }) => type === 'waiting' && ip('link set eth0 down');
    const { unloaded } = await unloadModules(['vfat', 'e1000'], { protect, wait: Infinity, onProgress });
    expect(unloaded).to.eql(['vfat', 'e1000']);
  });

  it('keeps an out-of-tree module loaded for an interface whose type has its name, without any alias', async () => {
    load('dummy_link');
    ip('link set odd0 up');
    await expectRefused('dummy_link', { interfaces: ['odd0'] });
  });

  it("treats a type of interface that is no module's name as unknown", async () => {
    run('insmod', '/fixtures/dummy_link.ko', 'type=oddity');
    ip('link set odd0 up');
    const { interfaces, message } = await unloadBehind(declaringLinkOf('dummy_link'), 'dummy_link', { protect });
    expect(interfaces).to.eql(['odd0']);
    expect(message).to.include('might delete');
  });

  it('notices a provider that depmod adds to modules.alias while the process is running', async () => {
    modprobe('dummy', 'nls_utf8');
    ip('link add d0 up type dummy');
    const results = await inNode(declaringLinkOf('absent'), async ({ unloadModule }) => {
      const preview = () => unloadModule('nls_utf8', { protect: ['interfaces'], dryRun: true }).catch((error) => error);
      const before = await preview();
      require('node:fs').appendFileSync(
        `/lib/modules/${require('node:os').release()}/modules.alias`,
        'alias rtnl-link-y nls_utf8\n',
      );
      return [before.unloaded, (await preview()).interfaces];
    });
    expect(results).to.eql([['nls_utf8'], ['d0']]);
  });
});

suite('protect, for disks,', () => {
  it('keeps all of the drivers of a mounted USB disk loaded, even with force', async () => {
    const write = await mountUsbDisk();
    const { message } = await expectRefused('xhci_pci', { disks: ['sda'] }, { holders: true });
    expect(message).to.include(
      "(sda); if none of these is needed or mounted, stop protecting disks by using protect: ['interfaces']",
    );
    for (const name of ['usb_storage', 'sd_mod']) await expectRefused(name, { disks: ['sda'] }, { force: true });
    expect(taintedByForce()).to.equal(false);
    write();
  });

  it("keeps brd loaded, even without /lib/modules, but not if the option is ['interfaces']", async () => {
    run('modprobe', 'brd', 'rd_nr=2');
    await expectRefused('brd', { disks: ['ram0', 'ram1'] });
    expect((await unloadBehind(IN_CONTAINER, 'brd', { protect })).disks).to.eql(['ram0', 'ram1']);
    await expectGone('brd', { protect: ['interfaces'] });
  });

  it('keeps zram loaded only while its disk has a size', async () => {
    modprobe('zram');
    shell('echo 8M >/sys/block/zram0/disksize');
    await expectRefused('zram', { disks: ['zram0'] });
    await unloadModule('zram', {
      protect,
      wait: Infinity,
      onProgress: ({ type, disks }) => type === 'waiting' && writeFileSync(`/sys/block/${disks[0]}/reset`, '1'),
    });
    expect(loaded()).not.to.include('zram');
  });

  it('keeps nvme_tcp loaded while it has a connected disk', async () => {
    addNvmePort('tcp');
    connectNvme('tcp');
    await untilOpenable('/dev/nvme0n1');
    await expectRefused('nvme_tcp', { disks: ['nvme0n1'] });
  });

  if (isModule('nvme_loop')) {
    it('allows unloading one transport of a multipath disk, but not the last one', async () => {
      const removeLoopPort = addNvmePort('loop');
      addNvmePort('tcp');
      for (const transport of ['tcp', 'loop']) connectNvme(transport);
      await until(() => readdirSync('/sys/block').filter((name) => /^nvme0c/.test(name)).length === 2);
      await until(() => getModule('nvme_tcp').refCount === 0);
      const both = await failureOf(unloadModule('nvme_fabrics', { protect, holders: true }));
      expect(both).to.deep.include({ disks: ['nvme0n1'], unloaded: [] });
      for (const dryRun of [true, false]) {
        const { unloaded, errors } = await failureOf(unloadModules(['nvme_tcp', 'nvme_loop'], { protect, dryRun }));
        expect([unloaded, errors[0].module, errors[0].disks]).to.eql([['nvme_tcp'], 'nvme_loop', ['nvme0n1']]);
      }
      await removeLoopPort();
    });
  }

  it('does not keep a module loaded for an input device', async () => {
    modprobe('xhci_pci', 'hid_generic', 'usbhid');
    await until(() => shell('cat /proc/bus/input/devices').match(/QEMU USB/g)?.length === 2);
    await expectGone('usbhid');
  });
});

suite('protect, during an unload,', () => {
  for (const isolate of [false, true]) {
    it(`reads /sys again just before each system call${isolate ? ', with isolate' : ''}`, async () => {
      liveBridge();
      ip('link set br0 down');
      const onProgress = ({ type, module }) => type === 'unloading' && module === 'bridge' && ip('link set br0 up');
      const error = await failureOf(
        unloadModule('bridge', { protect, holders: true, force: true, isolate, onProgress }),
      );
      expect(error).to.deep.include({ interfaces: ['br0'], unloaded: ['br_netfilter'] });
      expect(existsSync('/sys/class/net/br0')).to.equal(true);
    });
  }

  it('waits for an interface to go down, reports which one, and unloads no holder meanwhile', async () => {
    liveBridge();
    const events = [];
    const unloading = unloadModule('bridge', {
      protect,
      holders: true,
      wait: Infinity,
      onProgress: (one) => events.push(one),
    });
    await until(() => events.length > 0);
    expect(events).to.eql([{ type: 'waiting', module: 'bridge', disks: [], interfaces: ['br0'] }]);
    ip('link set br0 down');
    expect((await unloading).unloaded).to.eql(['br_netfilter', 'bridge']);
  });

  it('notices an interface that comes up while waiting for a module to become unused', async () => {
    modprobe('tun');
    const user = await hold('open', '/dev/net/tun');
    const onProgress = ({ type }) => type === 'waiting' && ip('tuntap add t0 mode tun', 'link set t0 up');
    const error = await failureOf(unloadModule('tun', { protect, wait: 3000, force: true, onProgress }));
    await user.stop();
    ip('link del t0');
    expect(error).to.deep.include({ interfaces: ['t0'], unloaded: [] });
  });

  it('lets the other requested modules be unloaded, and makes no system call for the protected one', async () => {
    liveCard();
    modprobe('vfat');
    const { prefix, calls } = tracing();
    const { status, stdout } = await launch([
      ...prefix,
      ...COMMAND,
      '--json',
      '--protect',
      'interfaces',
      '--protect=disks',
      'e1000',
      'vfat',
    ]).done;
    const { unloaded, errors } = JSON.parse(stdout);
    expect({ status, unloaded }).to.eql({ status: 1, unloaded: ['vfat'] });
    expect(errors).to.have.length(1);
    expect(errors[0]).to.deep.include({
      name: 'ModuleProtectedError',
      module: 'e1000',
      disks: [],
      interfaces: ['eth0'],
    });
    expect(errors[0]).not.to.have.property('users');
    expect(calls().join()).to.include('vfat').and.not.include('e1000');
  });

  it('unloads nothing if the values of --protect are separated by a space instead of a comma', async () => {
    liveCard();
    const { status, stderr } = await command('--protect', 'disks', 'interfaces', 'e1000');
    expect({ status, loaded: loaded() }).to.eql({ status: 2, loaded: ['e1000'] });
    expect(stderr).to.include('--protect disks,interfaces');
  });

  it('makes the command print a one-line error, with -n too, and show on a terminal what it waits for', async () => {
    liveCard();
    for (const flags of [[], ['-n'], ['-f']]) {
      const { status, stdout, stderr } = await command(...flags, '--protect', 'disks,interfaces', 'e1000');
      expect({ status, stdout }).to.eql({ status: 1, stdout: '' });
      expect(stderr).to.match(/^delete-module: EAGAIN: cannot unload 'e1000': .*\(eth0\).*\n$/);
    }
    const line = `exec ${COMMAND.join(' ')} -w Infinity --protect interfaces e1000`;
    const { child, output, done } = launch(['script', '-qec', line, '/dev/null']);
    await until(() => output.stdout.includes('waiting for e1000, which is protected because of eth0 ('));
    child.stdin.write('\x03');
    expect((await done).stdout).to.include("interrupted while waiting for 'e1000', which is protected because of eth0");
  });

  it('has nothing to protect in a holder that another caller is unloading', async () => {
    for (let round = 0; round < 30; round++) {
      modprobe('vfat', 'msdos');
      const others = ['vfat', 'msdos'].map((name) => deleteModule(name).catch(() => undefined));
      expect((await unloadModule('fat', { protect, holders: true })).unloaded).to.include('fat');
      await Promise.all(others);
    }
  });

  it('leaves other errors as they are: not loaded, built in, and no privilege', async () => {
    liveCard();
    addNamespace();
    expect(await unloadModule('bridge', { protect, ignoreMissing: true })).to.eql({
      unloaded: [],
      missing: ['bridge'],
    });
    expect(await failureOf(unloadModule('pcieportdrv', { protect }))).to.include({ code: 'ENOENT' });
    expect(await failureOf(unloadModule('printk', { protect }))).to.include({ reason: 'builtin' });
    expect(await unloadBehind(AS_NOBODY, 'e1000', { protect, wait: 1e9 })).to.include({ reason: 'no-capability' });
    expect((await unloadBehind(AS_NOBODY, 'e1000', { protect, dryRun: true })).interfaces).to.eql(['eth0']);
  });
});

suite('protect, with parts of /sys or /proc hidden,', () => {
  async function expectUnread(prefix, name, path, more = {}) {
    const { name: kind, message } = await unloadBehind(prefix, name, { protect, force: true, ...more });
    expect(kind).to.equal('ModuleProtectedError');
    expect(message).to.match(new RegExp(`: ${path}.* cannot be read`));
    expect(loaded()).to.include(name);
  }

  it('refuses to unload without /sys, and fails at once despite wait', async () => {
    modprobe('vfat');
    for (const hidden of [['/sys'], ['/sys', '/proc'], ['/sys/devices']]) {
      await expectUnread(hiding(...hidden), 'vfat', '/sys', { wait: 1e9 });
    }
  });

  it('refuses to unload instead of treating a hidden path as empty', async () => {
    liveCard();
    run('modprobe', 'brd', 'rd_nr=1');
    await expectUnread(hiding('/sys/block'), 'brd', '/sys/block');
    await expectUnread(hiding('/sys/devices/virtual'), 'brd', '/sys/devices/virtual/block/ram0');
    await expectUnread(PIDS_ONLY, 'brd', '/proc/devices');
    for (const part of ['/sys/bus/pci', '/sys/module/e1000', '/sys/devices/pci0000:00']) {
      await expectUnread(hiding(part), 'e1000', '/sys');
    }
  });

  it("checks a network adapter's interface without /proc/modules", async () => {
    liveCard();
    const unload = () => unloadBehind(PIDS_ONLY, 'e1000', { protect: ['interfaces'] });
    expect((await unload()).interfaces).to.eql(['eth0']);
    ip('link set eth0 down');
    expect((await unload()).unloaded).to.eql(['e1000']);
  });
});

suite('among many disks and interfaces, the unload of a module that has neither', () => {
  async function pathsReadFor(name, options) {
    run('modprobe', 'brd', 'rd_nr=20');
    run('modprobe', 'dummy', 'numdummies=20');
    modprobe(name);
    const { prefix, text } = tracing(undefined, '%file,delete_module');
    expect((await unloadBehind(prefix, name, options)).unloaded).to.eql([name]);
    return (
      text().match(
        /(?<=")(\/sys\/(module|block|bus|class|devices\/virtual)|\/proc\/modules|\S*modules\.alias)[^"]*/g,
      ) ?? []
    );
  }

  it("reads only the module's own directory in /sys, and whether a driver for remote disks is loaded, by default", async () => {
    const paths = await pathsReadFor('nls_utf8', {});
    const classes = ['nvme-fabrics', 'iscsi_session', 'infiniband_srp', 'fc_host', 'mem'];
    expect(paths.filter((path) => !path.startsWith('/sys/module/nls_utf8/'))).to.eql(
      classes.map((name) => `/sys/class/${name}`),
    );
  });

  it('lists no disks while it waits for a module that is busy', async () => {
    run('modprobe', 'brd', 'rd_nr=20');
    modprobe('tun');
    await hold('open', '/dev/net/tun');
    const { prefix, text } = tracing(undefined, '%file');
    expect(await unloadBehind(prefix, 'tun', { wait: 1500 })).to.include({ reason: 'references' });
    expect(text()).not.to.match(/"\/sys\/[^"]*block/);
  });

  it('examines no disk by default, also if the module drives a device', async () => {
    expect((await pathsReadFor('e1000', {})).join()).not.to.match(/block|virtual|alias/);
  });

  it('reads no module or device information with allowDiskLoss', async () => {
    expect(await pathsReadFor('e1000', { allowDiskLoss: true })).to.eql([]);
  });

  it('examines only one of the disks, and none of the interfaces, with protect', async () => {
    const paths = (await pathsReadFor('nls_utf8', { protect })).join();
    expect([...new Set(paths.match(/(?<=virtual\/\w+\/)(ram|dummy)\d+/g))]).to.eql(['ram0']);
  });
});
