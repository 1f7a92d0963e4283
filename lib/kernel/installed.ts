import { release } from 'node:os';

/** The path of a file that was installed with the running kernel's modules. */
export function installedFile(name: string): string {
  return `/lib/modules/${release()}/${name}`;
}
