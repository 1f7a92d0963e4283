import { expect } from 'chai';
import { parseAliases } from '../../lib/kernel/installed';
import { aliasPattern } from '../../lib/modules/aliases';

describe('aliases', () => {
  it('are selected from modules.alias by prefix', () => {
    const text = 'alias fs-vfat vfat\nalias char-major-10-200 tun\nalias fs-ext3 ext4';
    expect(parseAliases(text, 'fs-')).to.eql([
      ['vfat', 'vfat'],
      ['ext3', 'ext4'],
    ]);
  });

  it('match as shell globs, treat dashes as underscores, and are never read as regular expressions', () => {
    const fitting = (alias) =>
      ['fs_vfat', 'major_8_1', 'major_8_12', 'a.b', 'axb'].filter((name) => aliasPattern(alias)?.test(name));
    expect(['fs-vfat', 'major-8-*', 'major-[0-8]-?', 'a.b', '(', '[9-0]'].map(fitting)).to.eql([
      ['fs_vfat'],
      ['major_8_1', 'major_8_12'],
      ['major_8_1'],
      ['a.b'],
      [],
      [],
    ]);
  });
});
