import { expect } from 'chai';
import fc from 'fast-check';
import { kernelName, listedNames } from '../../lib/modules/names';
import { forAll } from '../support/property';

const name = fc.stringMatching(/^[a-z][a-z0-9_]{0,8}$/);
const extension = fc.constantFrom('.ko', '.ko.xz', '.ko.zst');
const folder = fc.constantFrom('/lib/', './', '../a b/', '/a, b/c d/', '/build (1)/', "/o'brien/[x]/");

describe('a text that is given as one name', () => {
  it('is recognized as a list of names and paths, whatever separates them', () => {
    const item = fc.tuple(name, fc.option(fc.tuple(folder, extension)));
    forAll(
      fc.array(item, { minLength: 2 }),
      fc.constantFrom(' ', ',', ', ', '\n', '\r\n', '\t', ';'),
      (items, separator) => {
        const text = items.map(([name, file]) => (file ? file[0] + name + file[1] : name)).join(separator);
        expect(listedNames(text)).to.eql(items.map(([name]) => name));
      },
    );
  });

  it('is recognized as a list, even of one name, if it has kept its quotes or brackets', () => {
    const item = fc.tuple(name, fc.option(fc.tuple(folder, extension)));
    const quotes = fc.constantFrom(['"', '"'], ["'", "'"], ['`', '`'], ['“', '”'], ['\\"', '\\"']);
    const brackets = fc.constantFrom(['', ''], ['[', ']'], ['[ ', ' ]'], ['(', ')'], ['{', '}']);
    const comma = fc.constantFrom(',', ', ', ' ');
    forAll(fc.array(item, { minLength: 1 }), quotes, brackets, comma, (items, [from, to], [open, close], comma) => {
      const words = items.map(([name, file]) => from + (file ? file[0] + name + file[1] : name) + to);
      expect(listedNames(open + words.join(comma) + close)).to.eql(items.map(([name]) => name));
    });
    expect(['[nbd]', '[nbd, msdos]', '[nbd.ko, x.ko]'].map(listedNames)).to.eql([
      ['nbd'],
      ['nbd', 'msdos'],
      ['nbd', 'x'],
    ]);
  });

  it('is refused if it is longer than a path can be', () => {
    const pathOf = (bytes) => `${'/'.repeat(bytes - 4)}a.ko`;
    expect(kernelName(pathOf(4095))).to.equal('a');
    for (const text of [pathOf(4096), 'a/ '.repeat(20000)]) {
      expect(() => kernelName(text))
        .to.throw('at most 4095 bytes')
        .that.includes({ code: 'ERR_INVALID_ARG_VALUE' });
    }
  });

  it('is not taken for a list if it is one name, or one path with spaces', () => {
    forAll(name, folder, extension, (name, folder, extension) => {
      expect([name, folder + name + extension].map(listedNames)).to.eql([[], []]);
    });
  });

  it("does not have its file's name counted as listed if it may be one relative path", () => {
    expect(listedNames('my modules/vfat.ko')).to.eql(['my']);
    expect(listedNames('a/msdos.ko b/vfat.ko')).to.eql(['msdos', 'vfat']);
  });
});
