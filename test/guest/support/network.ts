import { mkdirSync } from 'node:fs';
import { explainModule } from 'linux-delete-module';
import { modprobe, run, undo } from './kernel';

/** Runs `ip` once for each line. */
export const ip = (...lines) => run('sh', '-ec', lines.map((line) => `ip ${line}`).join('\n'));

export const entryOf = async (name) => (await explainModule(name)).modules[0];
export const interfacesOf = async (name) => (await entryOf(name)).interfaces.map((link) => link.name);

/** Adds the network namespace `other` until the test ends. */
export function addNamespace() {
  mkdirSync('/run/netns', { recursive: true });
  ip('netns add other');
  undo(() => ip('netns del other'));
}

export const RDMA_ADDRESS = '192.0.2.1';

/** Adds a software RDMA adapter (rdma_rxe) on a dummy network interface that has the address `RDMA_ADDRESS`. */
export function addRdmaAdapter() {
  modprobe('dummy', 'crc32_generic', 'rdma_rxe');
  ip('link add fabric up type dummy', `address add ${RDMA_ADDRESS}/24 dev fabric`);
  run('rdma', 'link', 'add', 'rxe0', 'type', 'rxe', 'netdev', 'fabric');
}
