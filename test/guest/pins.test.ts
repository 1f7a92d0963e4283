import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { findUsers, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf, until } from '../support/common';
import { optionalDrivers } from './support/drivers';
import { hold, loaded, modprobe, refCount, run, taintedByForce, untilDisk } from './support/kernel';
import { command } from './support/processes';

const { suiteWith } = optionalDrivers('pins');
const SOUND = 'snd snd_hda_codec_generic snd_hda_intel snd_dummy';

async function loadSoundCard() {
  modprobe('snd_hda_codec_generic', 'snd_hda_intel');
  await until(() => existsSync('/dev/snd/controlC0') && refCount('snd_hda_intel') === 0);
  expect(refCount('snd_hda_codec_generic')).to.equal(1);
}

suiteWith(SOUND, 'a sound card whose controller driver references its codec driver', () => {
  it('is unloaded with the holders option, as the dry run predicts', async () => {
    await loadSoundCard();
    expect((await findUsers('snd_hda_codec_generic')).hint).to.include("'snd_hda_intel'");
    const { mayStop, ...expected } = await unloadModule('snd', { holders: true, dryRun: true });
    expect(mayStop).to.include('snd_hda_codec_generic');
    expect(await unloadModule('snd', { holders: true })).to.eql(expected);
    expect(expected.unloaded).to.include.members(['snd', 'snd_hda_codec_generic', 'snd_hda_intel']);
    expect(loaded()).not.to.include('snd');
  });

  it('is unloaded from a list in the wrong order, without using force although it is allowed', async () => {
    await loadSoundCard();
    const { unloaded } = await unloadModules(['snd_hda_codec_generic', 'snd_hda_intel'], { force: true });
    expect(unloaded).to.eql(['snd_hda_intel', 'snd_hda_codec_generic']);
    expect(taintedByForce()).to.equal(false);
  });

  it('keeps all of its modules loaded if a requested module is blocked by another sound card', async () => {
    await loadSoundCard();
    modprobe('snd_dummy');
    await hold('open', '/dev/snd/controlC1');
    const before = loaded();
    const { errors } = await failureOf(unloadModules(['snd', 'snd_hda_codec_generic'], { holders: true }));
    expect(errors.map(({ module }) => module)).to.have.members(['snd_dummy', 'snd_hda_codec_generic']);
    expect(loaded()).to.eql(before);
  });

  it('keeps all of its modules loaded while it is open, or if only the codec driver is requested', async () => {
    await loadSoundCard();
    const before = loaded();
    const codec = await failureOf(unloadModule('snd_hda_codec_generic', { holders: true }));
    expect(codec).to.include({ module: 'snd_hda_codec_generic', reason: 'references' });
    await hold('open', '/dev/snd/controlC0');
    expect(await failureOf(unloadModule('snd', { holders: true }))).to.include({ reason: 'references' });
    expect(loaded()).to.eql(before);
  });
});

suiteWith('sd_mod xhci_pci usb_storage usbcore scsi_mod', 'a disk that is open', () => {
  it("blocks the unload up front, and is not mistaken for a reference from its controller's driver", async () => {
    modprobe('sd_mod', 'xhci_pci', 'usb_storage');
    await untilDisk();
    await hold('open', '/dev/sda');
    const before = loaded();
    for (const name of ['usbcore', 'scsi_mod']) {
      expect(await failureOf(unloadModule(name, { holders: true }))).to.include({ reason: 'references' });
    }
    expect(loaded()).to.eql(before);
  });
});

suiteWith('mtd mtdram ubi', 'when ubi holds a reference to mtdram that sysfs does not show', () => {
  beforeEach(() => {
    modprobe('mtdram');
    run('modprobe', 'ubi', 'mtd=0');
  });

  for (const options of [{}, { wait: Infinity }, { force: true }, { holders: true }]) {
    it(`unloadModules finds a working order without force, with { ${Object.keys(options)} }`, async () => {
      expect(await unloadModules(['mtd', 'mtdram', 'ubi'], options)).to.eql({
        unloaded: ['ubi', 'mtdram', 'mtd'],
        missing: [],
      });
      expect(taintedByForce()).to.equal(false);
    });
  }

  it('the command reports no error for a module that was unloaded on a later attempt', async () => {
    const { status, stdout } = await command('--json', '--holders', 'mtdram', 'ubi', 'mtd');
    expect({ status, ...JSON.parse(stdout) }).to.eql({
      status: 0,
      unloaded: ['ubi', 'mtdram', 'mtd'],
      missing: [],
      errors: [],
    });
  });

  it('a dry run mentions force only under the requested module', async () => {
    const { stdout } = await command('-n', '-f', '--holders', '--best-effort', 'mtd');
    expect(stdout.match(/^\w.*|may stop[^:]*/gm)).to.eql([
      'would unload ubi',
      'may unload mtdram',
      'may stop here',
      'may unload mtd',
      'may stop here, or use force, which can crash the kernel',
    ]);
  });

  it('--holders alone fails, and adding --best-effort unloads all three modules', async () => {
    const { status, stderr } = await command('--holders', 'mtd');
    expect(status).to.equal(1);
    expect(stderr.split('\n')[0]).to.equal(
      "delete-module: EAGAIN: cannot unload 'mtdram', which keeps 'mtd' loaded: 'mtdram' is in use (reference count 1), " +
        "although no module depends on it; release whatever is using 'mtdram' first",
    );
    expect(loaded()).to.eql(['mtd', 'mtdram', 'ubi']);
    expect((await command('-n', '--holders', '--best-effort', 'mtd')).stdout.match(/^\w.*|may stop|UBI/gm)).to.eql([
      'would unload ubi',
      ...['mtdram', 'mtd'].flatMap((name) => [`may unload ${name}`, 'may stop', 'UBI']),
    ]);
    expect(await command('--holders', '--best-effort', 'mtd')).to.include({ status: 0, stderr: '' });
    expect(loaded()).to.eql([]);
  });

  it('bestEffort unloads what it can, and the error names the module that is still in use', async () => {
    await hold('open', '/dev/mtd0');
    const error = await failureOf(unloadModule('mtd', { holders: true, bestEffort: true }));
    expect(error).to.deep.include({ module: 'mtdram', reason: 'references', unloaded: ['ubi'] });
  });
});
