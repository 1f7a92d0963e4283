import { readlinkSync } from 'node:fs';
import { codeOf, readSymlink, readText } from '../base/files';

const CAP_SYS_MODULE = 16n;
/** The kernel gives the initial namespace a fixed number. A uid map can be made to look like its own. */
const INITIAL_USER_NAMESPACE = 'user:[4026531837]';

/** False in a container, and where there is no telling. */
export function inInitialPidNamespace(): boolean {
  return readSymlink('/proc/self/ns/pid') === 'pid:[4026531836]';
}

function inUserNamespace(): boolean | undefined {
  try {
    return readlinkSync('/proc/self/ns/user') !== INITIAL_USER_NAMESPACE;
  } catch (error) {
    // A kernel without user namespaces has no such link.
    return codeOf(error) === 'ENOENT' ? false : undefined;
  }
}

/** What visibly forbids this process to unload modules, or `undefined` if all looks right. */
export function missingPermission(): 'user-namespace' | 'no-capability' | 'modules-disabled' | 'unknown' | undefined {
  const nested = inUserNamespace();
  if (nested) return 'user-namespace';
  const effective = /^CapEff:\s*([0-9a-f]+)$/m.exec(readText('/proc/self/status') ?? '')?.[1];
  if (effective && ((BigInt(`0x${effective}`) >> CAP_SYS_MODULE) & 1n) === 0n) return 'no-capability';
  const disabled = readText('/proc/sys/kernel/modules_disabled')?.trim();
  if (disabled === '1') return 'modules-disabled';
  const allWereReadable = nested !== undefined && effective !== undefined && disabled === '0';
  return allWereReadable ? undefined : 'unknown';
}
