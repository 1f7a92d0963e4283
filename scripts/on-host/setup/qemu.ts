import { join } from 'node:path';
import { progress, run } from '../run';
import { cached } from '../stamp';
import { unpackPackages } from './debian';

const PROGRAM = 'qemu-system-x86_64';
const PACKAGES = ['qemu-system-x86', 'qemu-system-common', 'qemu-system-data', 'seabios'];

/**
 * Gives the start of a command line for a QEMU that has `igb`, a card with SR-IOV. That came with QEMU 8, so on Debian 12
 * it is the backports', unpacked into the cache. It runs on the libraries that the host's own QEMU has brought.
 */
export async function prepareSriovQemu(): Promise<string[]> {
  if ((await run(PROGRAM, ['-device', 'help'])).includes('"igb"')) return [PROGRAM];
  const folder = await cached('qemu', PACKAGES, (into) => {
    progress("Downloading the QEMU of Debian 12's backports");
    return unpackPackages('bookworm-backports/amd64', PACKAGES, into);
  });
  const firmware = ['qemu', 'seabios'].flatMap((name) => ['-L', join(folder, 'usr/share', name)]);
  return [join(folder, 'usr/bin', PROGRAM), ...firmware];
}
