import { readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect } from 'chai';
import { scratch } from '../../scripts/on-host/paths';
import { checkHostForUml } from '../../scripts/on-host/setup/preconditions';
import { gatherLibraries } from '../../scripts/on-host/vm/libraries';
import { launch, nodeCommand, outputOf, root } from '../support/common';

/** Calls `body` with a module from scripts/on-host, in a new Node process that has only the variables in `env`. */
async function withScript(name, env, body) {
  return JSON.parse(await outputOf(nodeCommand(`${root}/out/scripts/on-host/${name}`, body), { env }));
}

describe('the set-up', () => {
  it('lists the missing programs if there is no apt, and suggests a docker command', async () => {
    const message = await withScript('setup/host', { PATH: scratch('empty') }, ({ installPackages }) =>
      installPackages({ present: process.execPath, absent: 'no-such-program' }).catch((error) => error.message),
    );
    expect(message).to.include('no-such-program').and.include('docker run').and.not.include('present');
  });

  it('accepts only a single URL as DEBIAN_MIRROR, because the value is written into an apt source list', async () => {
    const env = { PATH: scratch('empty'), DEBIAN_MIRROR: '[trusted=yes] file:/mirror' };
    const message = await withScript('setup/debian', env, ({ unpackPackages }) =>
      unpackPackages('bookworm/amd64', ['musl'], '/nowhere').catch((error) => error.message),
    );
    expect(message).to.equal('DEBIAN_MIRROR must be one URL');
  });

  it('says in one line what to install for the other targets, before it sets up anything', async () => {
    const command = [process.execPath, `${root}/out/scripts/commands/test.js`, 'targets'];
    const { status, stderr } = await launch(command, { env: { PATH: scratch('empty') } }).done;
    expect(status).to.equal(1);
    expect(stderr).to.match(/^[^\n]*install micromamba[^\n]*\n$/);
  });

  it("says in one line that the kernel's build cannot take a space in the cache's path", async () => {
    const command = [process.execPath, `${root}/out/scripts/commands/demo.js`];
    const { status, stderr } = await launch(command, { env: { PATH: scratch('empty'), XDG_CACHE_HOME: '/a b' } }).done;
    expect(status).to.equal(1);
    if (process.arch === 'x64') expect(stderr).to.match(/^[^\n]*set XDG_CACHE_HOME\n$/);
  });

  it('says in one line that User-mode Linux does not boot on a processor with AMX', () => {
    const cpuinfo = (flags) => `processor\t: 0\nflags\t\t: fpu avx512f ${flags} flush_l1d\nbugs\t\t: spectre_v1\n`;
    expect(() => checkHostForUml(cpuinfo('amx_bf16 avx512_fp16 amx_tile amx_int8'))).to.throw(/^.*with AMX.*$/);
    expect(() => checkHostForUml(cpuinfo('avx512_fp16'))).not.to.throw();
  });

  it("copies a program's own shared libraries to where its loader expects them, but no system libraries", async () => {
    const cwd = scratch('prefix');
    writeFileSync(`${cwd}/own.c`, 'int own(void) { return 0; }');
    writeFileSync(`${cwd}/main.c`, 'int own(void); int main(void) { return own(); }');
    await outputOf(['gcc', '-shared', '-fPIC', '-o', 'libown.so', 'own.c'], { cwd });
    await outputOf(['gcc', '-o', 'main', 'main.c', '-L.', '-lown', '-Wl,-rpath,$ORIGIN'], { cwd });
    const { folder, links } = await gatherLibraries([`${cwd}/main`]);
    const copy = basename(links.get(`${realpathSync(cwd)}/libown.so`));
    expect(readFileSync(`${folder}/${copy}`)).to.eql(readFileSync(`${cwd}/libown.so`));
    if (process.arch === 'x64') expect(readdirSync(folder)).to.eql([copy]);
  });

  it('reuses a cache entry only if it was completed and has the same inputs', async () => {
    const filled = await withScript('stamp', { XDG_CACHE_HOME: scratch('cache') }, async ({ cached }) => {
      const filled = [];
      await cached('a', ['gcc 12'], () => Promise.reject(new Error('interrupted'))).catch(() => {});
      for (const host of ['gcc 12', 'gcc 14', 'gcc 12', 'gcc 14']) await cached('a', [host], () => filled.push(host));
      return filled;
    });
    expect(filled).to.eql(['gcc 12', 'gcc 14']);
  });
});
