import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { root, scratch } from '../paths';
import { progress, run } from '../run';
import { cached, fingerprint } from '../stamp';
import { type Architecture, unpackPackages } from './debian';
import { compilerVersion } from './host';

/**
 * The Debian release from which musl and libstdc++ are downloaded. Debian's libstdc++ needs a few glibc symbols that
 * musl lacks, and test/musl/glibc-stub.c provides them. If you change the release, that file may need other symbols.
 */
const RELEASE = 'bookworm';
const MACHINES = { amd64: 'x86_64', arm64: 'aarch64' };

/** Unpacks Debian's musl into the cache, and returns the path of its libc.so, which is also its dynamic loader. */
export async function prepareMusl(architecture: Architecture) {
  const folder = await cached(`musl-${architecture}`, [RELEASE], (into) => {
    progress(`Downloading musl for ${architecture}`);
    return unpackPackages(`${RELEASE}/${architecture}`, ['musl'], into);
  });
  return join(folder, `lib/${MACHINES[architecture]}-linux-musl/libc.so`);
}

/**
 * Returns a cached folder with the shared libraries that an x64 program linked against musl needs. Debian has no
 * libstdc++ for musl, so the folder has the glibc build of libstdc++, plus a stub library that defines the glibc
 * symbols that musl lacks.
 */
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
