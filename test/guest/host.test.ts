// Checks which of the host's files and programs are available in the guest VM.
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { release } from 'node:os';
import { expect } from 'chai';
import { run } from './support/kernel';

describe('the guest', () => {
  it("has its own kernel's modules, and none of the host's modules, firmware or modprobe configuration", () => {
    expect(readdirSync('/lib/modules')).to.eql([release()]);
    const folders = ['/usr/lib/modules', '/usr/lib/firmware', '/usr/lib/modprobe.d'].filter(existsSync);
    expect(folders.flatMap((folder) => readdirSync(folder))).to.eql([]);
  });

  it('runs programs that were built for x86-64-v3', () => {
    expect(run('/fixtures/avx2')).to.equal('');
  });

  it("finds the host's Node as `node`", () => {
    expect(realpathSync(run('sh', '-c', 'command -v node').trim())).to.equal(process.execPath);
  });
});
