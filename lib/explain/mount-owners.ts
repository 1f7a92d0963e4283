import { underscored } from '../base/text';
import type { Context } from '../devices/back-ends';
import type { Mount } from '../usage/mounts';

/**
 * Returns the modules that a mount holds a reference to. A subtype is ignored, so `fuse.sshfs` is treated as `fuse`.
 */
export function ownersOfMount(
  { fsType, version }: Pick<Mount, 'fsType' | 'version'>,
  aliases: readonly [string, string][],
  { modules }: Pick<Context, 'modules'>,
): string[] {
  const type = fsType.replace(/\..*/s, '');
  const owner = aliases.find(([alias, module]) => alias === type && modules.has(module))?.[1] ?? underscored(type);
  // An NFS mount references both the `nfs` module and the module for its protocol version, such as `nfsv4`.
  return /^nfs4?$/.test(type) ? ['nfs', `nfsv${version ?? type.slice(3)}`] : [owner];
}
