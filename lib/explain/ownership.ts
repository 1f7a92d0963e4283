// Pure rules for what belongs to a module. Where the evidence is weak or split, they name nobody.
import { basename } from 'node:path';
import { underscored } from '../base/text';
import type { DeviceEvidence } from './readers/devices';
import type { ModuleInfo } from '../kernel/proc-modules';

type Modules = ReadonlyMap<string, ModuleInfo>;

/** The loaded module that registered a device's major, going by names. */
function majorOwner(majorNames: string[], path: string, modules: Modules): string | undefined {
  const names = [...new Set(majorNames.map(underscored))];
  // /proc/devices does not say which minors of a shared major are whose, so there the node's name decides.
  const node = underscored(basename(path));
  const candidates =
    names.length > 1
      ? names.filter((name) => node.startsWith(name)).sort((a, b) => b.length - a.length)
      : // A driver may add a word to its name, as in "nvidia-frontend". kbuild's own names have no dash.
        [...names, ...majorNames.map((name) => underscored(name.replace(/-[^-]+$/, '')))];
  return candidates.find((name) => modules.has(name));
}

/** The modules that a user of this device is likely to pin. */
export function deviceOwners(evidence: DeviceEvidence, path: string, modules: Modules): string[] {
  const { driverModule, declaredModule, ownName, majorNames } = evidence;
  const name = underscored(ownName ?? '');
  // Only a misc device is numbered after its module. Others are numbered after their class, and video0 is not `video`'s.
  const names = majorNames.length === 0 ? [name, name.replace(/\d+$/, '')] : [name];
  const registrar =
    declaredModule ??
    majorOwner(majorNames, path, modules) ??
    (driverModule ? undefined : names.find((candidate) => modules.has(candidate)));
  if (!registrar) return driverModule ? [driverModule] : [];
  // A driver is pinned through a layer that it builds on (a GPU's, through drm), but not through
  // another way to the same hardware (a disk's, through sg).
  return driverModule && modules.get(registrar)?.holders.includes(driverModule)
    ? [registrar, driverModule]
    : [registrar];
}

/** The module of a file system type. A subtype follows a dot, as in `fuse.sshfs`. */
export function fileSystemOwner(fsType: string, aliases: readonly [string, string][], modules: Modules): string {
  const type = fsType.replace(/\..*/s, '');
  return aliases.find(([alias, module]) => alias === type && modules.has(module))?.[1] ?? underscored(type);
}
