import { expect } from 'chai';
import { load, loadAs, loaded, suite } from './support/kernel';
import { AS_NOBODY, bothForms, inNode } from './support/processes';

suite('the privilege check', () => {
  const cases = [
    ['an ordinary user', AS_NOBODY, 'no-capability'],
    [
      'uid 0 without CAP_SYS_MODULE',
      ['setpriv', '--bounding-set=-sys_module', '--inh-caps=-sys_module'],
      'no-capability',
    ],
    // A container runtime leaves an image's non-root USER in this state when the container is given the capability.
    [
      'an ordinary user who has CAP_SYS_MODULE only as an inheritable capability',
      [...AS_NOBODY, '--inh-caps=+sys_module'],
      'no-capability',
    ],
    ['root of a user namespace', ['unshare', '-Ur'], 'user-namespace'],
    ['root under a seccomp filter', ['/fixtures/deny', '1'], 'policy'],
  ];
  for (const [who, prefix, reason] of cases) {
    it(`refuses ${who} with the reason ${reason}, whether or not the module exists`, async () => {
      load('dummy_plain');
      const errors = (await bothForms(prefix, ['dummy_plain'], ['absent'])).flat();
      expect(errors).to.have.length(4);
      for (const error of errors)
        expect(error).to.include({ class: 'ModulePermissionError', code: 'EPERM', errno: -1, reason });
      expect(loaded()).to.eql(['dummy_plain']);
    });
  }

  it('lets an ordinary user with ambient CAP_SYS_MODULE unload', async () => {
    loadAs('first', 'second', 'third');
    const uid = await inNode(
      [...AS_NOBODY, '--inh-caps=+sys_module', '--ambient-caps=+sys_module', '--no-new-privs'],
      async (library) => {
        library.deleteModuleSync('first');
        await library.deleteModule('second');
        await library.unloadModule('third', { isolate: true });
        return process.getuid();
      },
    );
    expect(uid).to.equal(65534);
    expect(loaded()).to.eql([]);
  });
});
