import { basename } from 'node:path';
import { boundDevices } from '../kernel/sys-devices';
import { readLinks } from './readers/links';
import type { ExplainedModule } from './types';

/** What goes with a module, though none of it need hold a reference. */
export type Cargo = Pick<ExplainedModule, 'devices' | 'interfaces'>;

/** Reads the interfaces once, and gives a function that tells any module's cargo. */
export function cargoReader(): (module: string) => Cargo {
  const links = readLinks() ?? [];
  return (module) => ({
    devices: boundDevices(module).map(({ path }) => basename(path)),
    interfaces: links.filter(({ carriers }) => carriers.includes(module)).map(({ name, up }) => ({ name, up })),
  });
}
