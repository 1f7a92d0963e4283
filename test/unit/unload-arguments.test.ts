import { existsSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import {
  checkSupport,
  explainModule,
  findUsers,
  getModule,
  listModules,
  unloadModule,
  unloadModules,
  UnsupportedError,
} from 'linux-delete-module';
import { kernelName } from '../../lib/modules/names';
import { failureOf } from '../support/common';
import { forAll } from '../support/property';

describe('names as people type them', () => {
  const stem = fc.stringMatching(/^[\w-]{1,55}$/);
  const space = fc.constantFrom('', ' ', '\t', '\r', '\r\n', '\ufeff');

  it("are normalized to the kernel's module name, keeping their case", () => {
    const file = fc.tuple(
      fc.constantFrom('', './', '/a-b.ko/c d/', 'x/'.repeat(100)),
      fc.constantFrom('.ko', '.ko.gz', '.ko.xz', '.ko.zst'),
    );
    forAll(stem, fc.option(file), space, space, (name, asFile, before, after) => {
      expect(kernelName(before + (asFile ? asFile.join(name) : name) + after)).to.equal(name.split('-').join('_'));
    });
  });

  it('keep any suffix that is not a module file extension', () => {
    forAll(
      fc.stringMatching(/^\w{1,40}$/),
      fc.constantFrom('.bak', '.ko.bak', '.o', '.xz', '.KO', '.ko/', 'ko'),
      (name, ending) => {
        expect(kernelName(name + ending)).to.equal(name + ending);
      },
    );
  });

  it('are rejected if they contain NUL, or are empty or too long after normalization', async () => {
    for (const name of ['', ' \r', '.ko', 'dir/.ko.xz', 'a\0/not a module.ko', `${'a'.repeat(56)}.ko`]) {
      expect(() => getModule(name))
        .to.throw(TypeError)
        .that.includes({ code: 'ERR_INVALID_ARG_VALUE' });
      expect(await failureOf(unloadModule(name))).to.include({ code: 'ERR_INVALID_ARG_VALUE' });
      expect(await failureOf(findUsers(name))).to.include({ code: 'ERR_INVALID_ARG_VALUE' });
    }
  });
});

describe('arguments of unloadModule and unloadModules', () => {
  it('are rejected if an option is invalid', async () => {
    for (const [options, code] of [
      [{ dryrun: true }, 'ERR_INVALID_ARG_VALUE'],
      [Object.create({ dryrun: true }), 'ERR_INVALID_ARG_VALUE'],
      [{ constructor: true }, 'ERR_INVALID_ARG_VALUE'],
      [new AbortController().signal, 'ERR_INVALID_ARG_VALUE'],
      ...[
        null,
        512,
        true,
        [],
        new Map([['dryRun', true]]),
        Promise.resolve({ dryRun: true }),
        { then: (resolve) => resolve({ dryRun: true }) },
        { dryRun: 'true' },
        { force: 0 },
        { bestEffort: 'yes' },
        { holders: null },
        { wait: '5' },
        { protect: 'disks' },
        { protect: true },
        { protect: new Set(['disks']) },
        { signal: new AbortController() },
        { onProgress: {} },
      ].map((options) => [options, 'ERR_INVALID_ARG_TYPE']),
      ...[['disk'], ['disks', 'input'], ['disks,interfaces'], ['Disks'], [undefined], Array(1)].map((protect) => [
        { protect },
        'ERR_INVALID_ARG_VALUE',
      ]),
      [{ wait: -1 }, 'ERR_OUT_OF_RANGE'],
      [{ wait: NaN }, 'ERR_OUT_OF_RANGE'],
    ]) {
      expect(await failureOf(unloadModule('not a module', options)))
        .to.include({ code })
        .and.not.have.property('unloaded');
      expect(await failureOf(unloadModules([], options))).to.include({ code });
    }
  });

  it('are rejected if the names are not an array of strings', async () => {
    for (const names of ['not a module', undefined, new Set(), ['not a module', 1], Array(1)]) {
      expect(await failureOf(unloadModules(names))).to.include({ code: 'ERR_INVALID_ARG_TYPE' });
    }
  });

  it('may be an empty list, options set to undefined and an infinite wait', async () => {
    expect(await unloadModules([], { force: undefined, wait: Infinity })).to.eql({ unloaded: [], missing: [] });
  });
});

describe('arguments of explainModule', () => {
  it('are validated like those of unloadModule', async () => {
    for (const [args, code] of [
      [[''], 'ERR_INVALID_ARG_VALUE'],
      [['not a module', { holders: true }], 'ERR_INVALID_ARG_VALUE'],
      [['not a module', { isolate: 1 }], 'ERR_INVALID_ARG_TYPE'],
      [['not a module', { signal: {} }], 'ERR_INVALID_ARG_TYPE'],
      [['not a module', 0], 'ERR_INVALID_ARG_TYPE'],
      [['not a module', Promise.resolve({ isolate: true })], 'ERR_INVALID_ARG_TYPE'],
      [['not a module', { signal: AbortSignal.abort() }], 'ABORT_ERR'],
    ]) {
      expect(await failureOf(explainModule(...args))).to.include({ code });
    }
  });
});

describe("inspecting the host's modules", () => {
  it('works if /proc/modules exists, and otherwise fails with the reason kernel', () => {
    if (existsSync('/proc/modules')) {
      expect(listModules()).to.be.an('array');
      expect(getModule('not a module')).to.equal(undefined);
    } else {
      expect(checkSupport()).to.include({ canUnload: false, reason: 'kernel' });
      expect(listModules).to.throw(UnsupportedError).that.includes({ code: 'ENOSYS', reason: 'kernel' });
    }
  });
});
