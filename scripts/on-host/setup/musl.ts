import { copyFileSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cache, root } from '../paths';
import { progress, run } from '../run';
import { unlessCurrent } from '../stamp';
import { type Architecture, unpackPackages } from './debian';

const MACHINES = { amd64: 'x86_64', arm64: 'aarch64' };

/** Unpacks Debian's musl into the cache, and returns the path of the library, which is also the loader. */
export async function prepareMusl(architecture: Architecture) {
  const folder = join(cache, `musl-${architecture}`);
  await unlessCurrent(folder, [], async () => {
    progress(`Downloading musl for ${architecture}`);
    rmSync(folder, { recursive: true, force: true });
    await unpackPackages(architecture, ['musl'], folder);
  });
  return join(folder, `lib/${MACHINES[architecture]}-linux-musl/libc.so`);
}

/** Makes a folder with all that an x64 program for musl loads, and returns it. Debian has no libstdc++ for musl. */
export async function prepareMuslLibraries() {
  const folder = join(cache, 'musl-libraries');
  const stub = join(root, 'test/musl/glibc-stub.c');
  await unlessCurrent(folder, [stub], async () => {
    mkdirSync(folder, { recursive: true });
    copyFileSync(await prepareMusl('amd64'), join(folder, 'ld-musl-x86_64.so.1'));
    for (const name of ['libstdc++.so.6', 'libgcc_s.so.1']) {
      copyFileSync(`/usr/lib/x86_64-linux-gnu/${name}`, join(folder, name));
    }
    const output = join(folder, 'ld-linux-x86-64.so.2');
    await run('gcc', ['-Wall', '-Werror', '-shared', '-fPIC', '-nostdlib', '-o', output, stub]);
  });
  return folder;
}
