import { underscored } from '../base/text';
import type { Context } from '../devices/back-ends';
import type { Mount } from './readers/mounts';

/** The modules that a mount pins. A subtype follows a dot, as in `fuse.sshfs`. */
export function ownersOfMount(
  { fsType, version }: Pick<Mount, 'fsType' | 'version'>,
  aliases: readonly [string, string][],
  { modules }: Pick<Context, 'modules'>,
): string[] {
  const type = fsType.replace(/\..*/s, '');
  const owner = aliases.find(([alias, module]) => alias === type && modules.has(module))?.[1] ?? underscored(type);
  // Each version of NFS has a module beside the one that registers the type.
  return /^nfs4?$/.test(type) ? ['nfs', `nfsv${version ?? type.slice(3)}`] : [owner];
}
