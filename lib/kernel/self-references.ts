// Identifies modules that hold a reference to themselves. Stopping their users or unloading other modules does not
// release such a reference.
import { hasNonHolderReferences, type ModuleInfo } from './proc-modules';

/**
 * How long a module keeps itself loaded: until a reboot, as `sctp` does, or until it is disabled, as a live patch does.
 */
export type SelfReference = 'until-reboot' | 'until-disabled';

/**
 * These modules open a control socket in every network namespace, and each socket holds a reference to the module. Only
 * the module's exit function closes the sockets, so the reference count never reaches 0.
 */
export const WITH_OWN_SOCKET = ['sctp', 'dccp_ipv4', 'dccp_ipv6'];

/** The kernel marks a live patch with the taint flag K. */
export const isLivePatch = (taints = ''): boolean => taints.includes('K');

/** Returns how long a module keeps itself loaded, or `undefined` if it is not known to do so. */
export function selfReferenceOf(module: ModuleInfo): SelfReference | undefined {
  if (!hasNonHolderReferences(module)) return undefined;
  if (isLivePatch(module.taints)) return 'until-disabled';
  return WITH_OWN_SOCKET.includes(module.name) ? 'until-reboot' : undefined;
}
