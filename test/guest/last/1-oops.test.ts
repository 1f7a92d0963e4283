import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { renamedCopy } from '../../../scripts/in-guest/fixtures';
import { launch, nodeCommand, until } from '../../support/common';
import { hasOopsed, run, stateOf } from '../support/kernel';
import { inNode, PACKAGE } from '../support/processes';

/**
 * Loads a renamed copy of dummy_oops, and returns its name. Each test needs its own copy, because a module whose exit
 * function has crashed stays loaded until reboot.
 */
function loadCrasher(letter) {
  const name = `dummy_oop${letter}`;
  run('/busybox/insmod', renamedCopy(name, 'dummy_oops'));
  return name;
}

describe('when an exit function oopses', () => {
  it('isolate says that the child died, and the caller exits', async () => {
    const name = loadCrasher('a');
    expect(hasOopsed()).to.equal(false);
    const error = await inNode(
      [],
      (library, name) => library.unloadModule(name, { isolate: true }).catch((error) => error),
      name,
    );
    expect(error).to.deep.include({ name: 'DeleteModuleError', code: 'ECHILD', module: name, unloaded: [] });
    expect(error.message).to.match(/child process.*died/);
    expect(hasOopsed()).to.equal(true);
    expect(stateOf(name)).to.equal('Unloading');
  });

  it('deleteModule says that its thread died, and the caller exits', async () => {
    const error = await inNode(
      [],
      (library, name) => library.deleteModule(name).catch((error) => error),
      loadCrasher('b'),
    );
    expect(error).to.include({ name: 'DeleteModuleError', code: 'ECHILD' });
    expect(error.message).to.match(/thread.*died/);
  });

  it("deleteModuleSync's thread dies, and the process hangs until it is killed", async () => {
    const { child, done } = launch(
      nodeCommand(PACKAGE, (library, name) => library.deleteModuleSync(name), [loadCrasher('c')]),
    );
    await until(() => /^State:\tZ/m.test(readFileSync(`/proc/${child.pid}/status`, 'utf8')));
    expect(child).to.include({ exitCode: null, signalCode: null });
    child.kill('SIGKILL');
    expect(await done).to.include({ signal: 'SIGKILL', stdout: '' });
  });
});

describe('when an init function oopses', () => {
  it('the module stays in the state loading, and the error says that a reboot helps', async () => {
    await launch(['/busybox/insmod', '/fixtures/dummy_init_oops.ko']).done;
    const error = await inNode([], (library) => library.unloadModule('dummy_init_oops').catch((error) => error));
    expect(error).to.include({ name: 'ModuleBusyError', reason: 'loading' });
    expect(error.message).to.match(/init function has not returned.*dmesg.*crashed.*reboot/);
    expect(run('/busybox/dmesg')).to.match(/RIP: .*\[dummy_init_oops\]/);
  });
});
