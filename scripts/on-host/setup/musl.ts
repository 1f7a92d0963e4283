import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { root, scratch } from '../paths';
import { progress, run } from '../run';
import { cached, fingerprint } from '../stamp';
import { type Architecture, unpackPackages } from './debian';
import { compilerVersion } from './host';

/** The stub in test/musl is made for this release's libraries. */
const RELEASE = 'bookworm';
const MACHINES = { amd64: 'x86_64', arm64: 'aarch64' };

/** Unpacks Debian's musl into the cache, and returns the path of the library, which is also the loader. */
export async function prepareMusl(architecture: Architecture) {
  const folder = await cached(`musl-${architecture}`, [RELEASE], (into) => {
    progress(`Downloading musl for ${architecture}`);
    return unpackPackages(`${RELEASE}/${architecture}`, ['musl'], into);
  });
  return join(folder, `lib/${MACHINES[architecture]}-linux-musl/libc.so`);
}

/** Makes a folder with all that an x64 program for musl loads, and returns it. Debian has no libstdc++ for musl. */
export async function prepareMuslLibraries() {
  const stub = join(root, 'test/musl/glibc-stub.c');
  return cached('musl-libraries', [RELEASE, fingerprint([stub]), await compilerVersion()], async (folder) => {
    copyFileSync(await prepareMusl('amd64'), join(folder, 'ld-musl-x86_64.so.1'));
    const unpacked = scratch('libraries');
    await unpackPackages(`${RELEASE}/amd64`, ['libstdc++6', 'libgcc-s1'], unpacked);
    for (const path of ['usr/lib/x86_64-linux-gnu/libstdc++.so.6', 'lib/x86_64-linux-gnu/libgcc_s.so.1']) {
      copyFileSync(join(unpacked, path), join(folder, basename(path)));
    }
    const output = join(folder, 'ld-linux-x86-64.so.2');
    await run('gcc', ['-Wall', '-Werror', '-shared', '-fPIC', '-nostdlib', '-o', output, stub]);
  });
}
