import { expect } from 'chai';
import { O_NONBLOCK, O_TRUNC } from 'linux-delete-module';
import { load, loadAs, loaded, suite, taintedByForce } from './support/kernel';
import { bothForms, inNode, tracing } from './support/processes';

suite('with errors injected into delete_module by strace, the library', () => {
  const cases = [
    ['EFAULT', { class: 'BadAddressError', errno: -14, reason: 'unknown' }],
    ['EPERM', { class: 'ModulePermissionError', errno: -1, reason: 'policy' }],
    ['ENOSYS', { class: 'UnsupportedError', errno: -38, reason: 'kernel' }],
    ['ENOMEM', { class: 'DeleteModuleError', errno: -12, reason: 'unknown' }],
  ];
  for (const [code, expected] of cases) {
    it(`reports ${code} as ${expected.class} with the reason ${expected.reason}`, async () => {
      load('dummy_plain');
      const trace = tracing(`error=${code}`);
      const [errors] = await bothForms(trace.prefix, ['dummy_plain']);
      for (const error of errors) expect(error).to.include({ code, ...expected });
      expect(trace.calls()).to.have.length(2);
      expect(loaded()).to.eql(['dummy_plain']);
    });
  }

  it('retries after EINTR', async () => {
    loadAs('first');
    loadAs('second');
    const trace = tracing('error=EINTR:when=1..2');
    await inNode(trace.prefix, (library) => {
      library.deleteModuleSync('first');
      return library.deleteModule('second');
    });
    expect(trace.calls().map((call) => /EINTR|= 0$/.exec(call)[0])).to.eql([
      'EINTR',
      'EINTR',
      '= 0',
      'EINTR',
      'EINTR',
      '= 0',
    ]);
    expect(loaded()).to.eql([]);
  });

  for (const [module, code, expected] of [
    ['dummy_pinned', 'EAGAIN', { class: 'ModuleInUseError', reason: 'references' }],
    ['dummy_no_exit', 'EBUSY', { class: 'ModuleBusyError', reason: 'permanent' }],
  ]) {
    it(`says when force was ignored (${expected.reason}), and reports the reason unknown for an idle module`, async () => {
      load(module, 'dummy_plain');
      const [forced, idle] = await bothForms(
        tracing(`error=${code}`).prefix,
        [module, O_NONBLOCK | O_TRUNC],
        ['dummy_plain'],
      );
      for (const error of forced) {
        expect(error).to.include({ code, ...expected });
        expect(error.message).to.match(/force had no effect.*CONFIG_MODULE_FORCE_UNLOAD/);
      }
      for (const error of idle) expect(error).to.include({ code, class: expected.class, reason: 'unknown' });
      expect(loaded()).to.eql([module, 'dummy_plain']);
      expect(taintedByForce()).to.equal(false);
    });
  }

  it('passes the name and flags to the kernel unchanged, and makes no call with invalid arguments', async () => {
    const trace = tracing();
    await inNode(trace.prefix, async ({ deleteModule, deleteModuleSync, O_TRUNC }) => {
      for (const unload of [deleteModuleSync, deleteModule]) {
        for (const args of [
          [' a-b.ko'],
          ['a', 0],
          ['a', O_TRUNC],
          ['a', -1],
          ['a\0b'],
          [''],
          [null],
          ['a'.repeat(56)],
        ]) {
          await (async () => unload(...args))().catch(() => {});
        }
      }
    });
    const expected = ['" a-b.ko", O_NONBLOCK', '"a", 0', '"a", O_TRUNC'];
    expect(trace.calls().map((call) => /\((.*?)\)/.exec(call)[1])).to.eql([...expected, ...expected]);
  });
});
