import { join } from 'node:path';
import { progress, run } from '../run';
import { cached } from '../stamp';
import { unpackPackages } from './debian';

const PROGRAM = 'qemu-system-x86_64';
const PACKAGES = ['qemu-system-x86', 'qemu-system-common', 'qemu-system-data', 'seabios'];

/**
 * Returns the program and first arguments for a QEMU that can emulate `igb`, a network adapter with SR-IOV.
 *
 * That device was added in QEMU 8. If the host's QEMU is older, as on Debian 12, a newer one from bookworm-backports is
 * unpacked into the cache. The newer QEMU uses the shared libraries that were installed with the host's QEMU.
 */
export async function prepareSriovQemu(): Promise<string[]> {
  if ((await run(PROGRAM, ['-device', 'help'])).includes('"igb"')) return [PROGRAM];
  const folder = await cached('qemu', PACKAGES, (into) => {
    progress("Downloading QEMU from Debian 12's backports");
    return unpackPackages('bookworm-backports/amd64', PACKAGES, into);
  });
  const firmware = ['qemu', 'seabios'].flatMap((name) => ['-L', join(folder, 'usr/share', name)]);
  return [join(folder, 'usr/bin', PROGRAM), ...firmware];
}
