// The modules that are known to own references to themselves. No user's leaving frees those.
import { hasNonHolderReferences, type ModuleInfo } from './proc-modules';

export type SelfReference = 'socket' | 'patch';

/** Each opens a control socket in every network namespace, and closes it only in its exit function. */
export const WITH_OWN_SOCKET = ['sctp', 'dccp_ipv4', 'dccp_ipv6'];

export const isLivePatch = (taints = ''): boolean => taints.includes('K');

export function selfReferenceOf(module: ModuleInfo): SelfReference | undefined {
  if (!hasNonHolderReferences(module)) return undefined;
  if (isLivePatch(module.taints)) return 'patch';
  return WITH_OWN_SOCKET.includes(module.name) ? 'socket' : undefined;
}
