import { readlinkSync } from 'node:fs';
import { codeOf, readSymlink, readText } from '../base/files';

const CAP_SYS_MODULE = 16n;
/**
 * The kernel gives the initial user namespace this fixed inode number. Checking it is more reliable than checking
 * /proc/self/uid_map, which can look the same in a nested namespace.
 */
const INITIAL_USER_NAMESPACE = 'user:[4026531837]';

/**
 * Returns true if this process runs in the host's PID namespace. Returns false in any other PID namespace, as in most
 * containers, or if /proc is unreadable.
 */
export function inInitialPidNamespace(): boolean {
  return readSymlink('/proc/self/ns/pid') === 'pid:[4026531836]';
}

function inUserNamespace(): boolean | undefined {
  try {
    return readlinkSync('/proc/self/ns/user') !== INITIAL_USER_NAMESPACE;
  } catch (error) {
    // The symlink does not exist on a kernel that was built without user namespaces.
    return codeOf(error) === 'ENOENT' ? false : undefined;
  }
}

/**
 * Returns the reason why this process is not permitted to unload modules, or `undefined` if /proc shows no such reason.
 * Returns `unknown` if a part of /proc could not be read.
 */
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
