import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { unloadModule } from 'linux-delete-module';
import { optionalDrivers } from './support/drivers';
import { loaded, modprobe, suite } from './support/kernel';
import { AS_NOBODY, inNode } from './support/processes';

const { itWith } = optionalDrivers('holders');

suite("the holders option, on Debian's own modules,", () => {
  itWith('vivid mc', 'unloads mc and all of its direct and indirect holders, in a valid order', async () => {
    modprobe('vivid');
    const holders = new Map(loaded().map((name) => [name, readdirSync(`/sys/module/${name}/holders`)]));
    const above = new Set(['mc']);
    for (const name of above) for (const holder of holders.get(name)) above.add(holder);
    const expected = await unloadModule('mc', { holders: true, dryRun: true });

    const { unloaded } = await unloadModule('mc', { holders: true });
    expect(unloaded)
      .to.have.members([...above])
      .and.include('vivid')
      .and.eql(expected.unloaded);
    for (const [index, name] of unloaded.entries())
      expect(unloaded.slice(0, index)).to.include.members(holders.get(name));
    expect(loaded()).to.have.members([...holders.keys()].filter((name) => !above.has(name)));
  });

  itWith('vfat fat', 'predicts the unload of vfat and fat in a dry run by an unprivileged user', async () => {
    modprobe('vfat');
    expect(await inNode(AS_NOBODY, (library) => library.unloadModule('fat', { holders: true, dryRun: true }))).to.eql({
      unloaded: ['vfat', 'fat'],
      missing: [],
    });
    expect(loaded()).to.eql(['fat', 'vfat']);
  });
});
