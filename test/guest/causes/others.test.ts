import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { follow, helper, itHolds, knownCauseOf, scripts, sh } from '../support/causes';
import { loaded, modprobe, refCount, run, suite, undo } from '../support/kernel';

const IS_6_1 = process.env.GUEST_KERNEL === '6.1';

suite('a reference to a graphics module', () => {
  function addCard() {
    const others = loaded();
    modprobe('vgem');
    const added = loaded().filter((name) => !others.includes(name));
    return undo(() => run('rmmod', ...added.reverse()));
  }
  itHolds('drm', 'any graphics card', addCard, { '/sys/class/drm': /card0/ });

  const bindConsole = (state) => sh(`echo ${state} >/sys/class/vtconsole/vtcon1/bind`);

  async function expectHeldByConsole(module) {
    bindConsole(0);
    const before = refCount(module);
    bindConsole(1);
    undo(() => bindConsole(0));
    expect(refCount(module)).to.be.above(before);
    const hint = await knownCauseOf(module);
    expect(hint).to.equal('usually held by the framebuffer console; see /proc/fb and /sys/class/vtconsole/*/bind');
    expect([follow('/proc/fb').slice(0, 2), follow('/sys/class/vtconsole/*/bind')]).to.eql(['0 ', '0\n1\n']);
    bindConsole(0);
    expect(refCount(module)).to.equal(before);
  }

  const helperOfConsole = IS_6_1 ? 'drm_kms_helper' : 'drm_shmem_helper';
  it(`is explained by the hint for ${helperOfConsole}: the framebuffer console`, () => {
    modprobe('virtio_gpu');
    return expectHeldByConsole(helperOfConsole);
  });

  // On Linux 6.1, the console takes no reference to vfb.
  if (!IS_6_1) {
    it('is explained by the hint for vfb: the framebuffer console', () => {
      run('modprobe', 'vfb', 'vfb_enable=1');
      return expectHeldByConsole('vfb');
    });
  }

  for (const driver of ['virtio_gpu', 'bochs']) {
    it(`is not held on ${driver} by the framebuffer console`, () => {
      modprobe(driver);
      bindConsole(1);
      undo(() => bindConsole(0));
      expect(follow('/sys/class/vtconsole/vtcon1/bind')).to.equal('1\n');
      expect(refCount(driver)).to.equal(0);
    });
  }
});

suite('a reference to a crypto or watchdog module', () => {
  // The watchdog tests read the kernel log, which must not contain the messages of earlier tests.
  beforeEach(() => run('dmesg', '--clear'));

  itHolds('md4 algif_hash', 'its algorithm', helper('hash', 'md4'), {
    '/proc/crypto': /module +: md4\n.*\nrefcnt +: [2-9]/,
  });

  const running = scripts('echo >/dev/watchdog', 'echo -n V >/dev/watchdog');
  const active = { '/sys/class/watchdog/*/state': /^active/ };
  itHolds('softdog', 'without being stopped', running, active);
  if (IS_6_1) {
    it('is not held on i6300esb by its running watchdog on Linux 6.1', async () => {
      modprobe('i6300esb');
      running();
      expect(sh('cat /sys/class/watchdog/*/state')).to.equal('active\n');
      expect(await findUsers('i6300esb')).to.eql({ users: [], complete: true });
    });
  } else {
    itHolds('i6300esb', 'without being stopped', running, { ...active, dmesg: /i6300.*watchdog did not stop/s });
  }
});

suite('a reference to a sound module', () => {
  // The sequencer numbers snd_seq_dummy's client 14, and those of the first sound card from 16.
  const connections = { '/proc/asound/seq/clients': /Connecting To: 16:0/ };
  itHolds('snd_virmidi snd_seq_dummy', 'sequencer', helper('midi', '14', '16'), connections);
  itHolds('snd_seq_dummy snd_virmidi', 'sequencer', helper('midi', '14', '16'), connections);
});
