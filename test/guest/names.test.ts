// Tests names that are not a loaded module's name but refer to one. They must not count as missing.
import { expect } from 'chai';
import { explainModule, findUsers, getModule, unloadModule, unloadModules } from 'linux-delete-module';
import { failureOf } from '../support/common';
import { loaded, modprobe, suite } from './support/kernel';
import { command, hiding, inNode, PIDS_ONLY, tracing, unloadBehind } from './support/processes';

const ignoreMissing = true;

suite('a list that is passed as one name', () => {
  beforeEach(() => modprobe('vfat', 'msdos', 'nls_utf8'));

  it('is refused before anything is unloaded if it includes a loaded module', async () => {
    const before = loaded();
    for (const list of [
      ...['vfat msdos', 'vfat,msdos', 'vfat\nmsdos', 'absent; vfat', 'vfat,', 'absent\tnls-utf8', 'absent fs-vfat'],
      ...['/a/vfat.ko /b/msdos.ko.xz', 'absent.ko vfat.ko', 'vfat build/absent.ko', 'absent /b/msdos.ko'],
      ...['"vfat"', "'vfat'", '["vfat","msdos"]', '[vfat, msdos]', '(absent vfat)', '`vfat`', '“vfat”', '"/a/vfat.ko"'],
    ]) {
      const error = await failureOf(unloadModules(['nls_utf8', list], { ignoreMissing }));
      expect(error, list).to.include({ name: 'TypeError', code: 'ERR_INVALID_ARG_VALUE' });
      expect(error.message).to.include('pass the names separately');
    }
    for (const query of [getModule, findUsers, explainModule]) {
      expect(await failureOf(() => query('vfat msdos'))).to.include({ code: 'ERR_INVALID_ARG_VALUE' });
    }
    expect(await unloadBehind(PIDS_ONLY, 'vfat msdos', { ignoreMissing })).to.include({
      code: 'ERR_INVALID_ARG_VALUE',
    });
    expect(await command('--ignore-missing', 'nls_utf8', 'vfat msdos')).to.include({ status: 2 });
    expect(loaded()).to.eql(before);
  });

  it('is missing if it includes none, and a path may contain spaces', async () => {
    const names = ['no such module', '/tmp/old nls_utf8 copy/vfat.ko', 'my modules/msdos.ko'];
    expect(await unloadModules(names, { ignoreMissing })).to.eql({
      unloaded: ['vfat', 'msdos'],
      missing: ['no such module'],
    });
  });

  it('is looked for in many paths with one read of modules.alias', async () => {
    const paths = Array.from({ length: 30 }, (_, index) => `my modules/absent${index}.ko`);
    const { prefix, text } = tracing(undefined, 'openat');
    const abortAtOnce = ({ unloadModules }, names) =>
      unloadModules(names, { signal: AbortSignal.abort() }).catch(({ name }) => name);
    expect(await inNode(prefix, abortAtOnce, paths)).to.equal('AbortError');
    expect(text().match(/modules\.alias"/g)).to.have.length(1);
  });
});

suite('with ignoreMissing, an alias or another letter case of a module', () => {
  for (const name of ['fs-overlay', 'OVERLAY', 'overlayfs']) {
    it(`is an error that names the module while that stays loaded: ${name}`, async () => {
      modprobe('overlay');
      for (const dryRun of [true, false]) {
        const error = await failureOf(unloadModule(name, { ignoreMissing, dryRun }));
        expect(error).to.deep.include({ name: 'ModuleNotFoundError', reason: 'not-loaded', missing: [] });
        expect(error.message.match(/'overlay'/g)).to.have.length(1);
      }
      expect((await unloadBehind(PIDS_ONLY, name, { ignoreMissing })).message).to.include("'overlay'");
      const { status, stdout, stderr } = await command('--json', '--ignore-missing', name);
      expect({ status, stderr, missing: JSON.parse(stdout).missing }).to.eql({ status: 1, stderr: '', missing: [] });
    });

    it(`is missing if that module is unloaded by the same call: ${name}`, async () => {
      modprobe('overlay');
      for (const dryRun of [true, false]) {
        const result = await unloadModules([name, 'overlay'], { ignoreMissing, dryRun });
        expect(result).to.eql({ unloaded: ['overlay'], missing: [name.replace('-', '_')] });
      }
    });
  }

  it('is missing if it is the name of a module of its own', async () => {
    modprobe('xt_tcpmss');
    expect(await unloadModule('xt_TCPMSS', { ignoreMissing })).to.eql({ unloaded: [], missing: ['xt_TCPMSS'] });
  });

  it('is told from a module of its own without /lib/modules too', async () => {
    modprobe('xt_tcpmss', 'ubi', 'overlay');
    const unload = (name) => unloadBehind(hiding('/lib/modules'), name, { ignoreMissing });
    for (const name of ['xt_TCPMSS', 'ubifs']) expect(await unload(name)).to.eql({ unloaded: [], missing: [name] });
    for (const name of ['OVERLAY', 'overlayfs']) expect((await unload(name)).message).to.include("'overlay'");
  });

  it("is an error if it is the name of the module's file system", async () => {
    modprobe('pcbc', 'fcrypt', 'kafs');
    const error = await failureOf(unloadModule('afs', { ignoreMissing }));
    expect(error).to.deep.include({ name: 'ModuleNotFoundError', missing: [] });
    expect(error.message).to.include("alias of 'kafs'");
  });
});
