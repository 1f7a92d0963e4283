// Which module registered a device number or a file system, going by names. Pure.
import { basename } from 'node:path';
import { underscored } from '../base/text';
import { mayHaveUsers, type ModuleInfo } from '../kernel/proc-modules';
import type { DeviceEvidence } from './readers/devices';

export type Modules = ReadonlyMap<string, ModuleInfo>;

/** A name in lower case with nothing between its words. */
export const flattened = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, '');

/** The first loaded module that goes by one of the names. `nvme` is nvme_core's name before it is the driver's. */
function moduleNamed(names: string[], modules: Modules): string[] {
  const spellings = names.map(underscored).flatMap((name) => [`${name}_core`, name, `${name}_mod`, `${name}_dev`]);
  return spellings.filter((name) => modules.has(name)).slice(0, 1);
}

function namesOfMajor({ majorNames, node }: DeviceEvidence): string[] {
  const names = [...new Set(majorNames.map((name) => basename(name)))];
  // A driver may add a word to its name, as in "nvidia-frontend". kbuild's own names have no dash.
  if (names.length === 1) return [...names, ...names.map((name) => name.replace(/-[^-]+$/, ''))];
  // /proc/devices does not say which minors of a shared major are whose, so there the node's name decides.
  return names.filter((name) => underscored(node).startsWith(underscored(name))).sort((a, b) => b.length - a.length);
}

/** Misc devices and disks are called after their module. Others are called after their class: video0 is not `video`'s. */
function ownNames({ node, miscName, subsystem, drivers }: DeviceEvidence): string[] {
  if (miscName !== undefined) return drivers.length > 0 ? [] : [miscName, miscName.replace(/\d+$/, '')];
  return subsystem === 'block' ? [node.replace(/-?\d.*/, '')] : [];
}

/** The loaded modules that a device's number, class or name belongs to. */
export function registrarsOf(device: DeviceEvidence, modules: Modules): string[] {
  const declared = device.declared.filter((name) => modules.has(name));
  const named = [ownNames(device), [device.subsystem ?? ''], namesOfMajor(device)];
  return [...new Set([...declared, ...named.flatMap((names) => moduleNamed(names, modules))])];
}

/** Shorter names, such as `mem` and `tty`, begin too many others. */
const SHORTEST_PREFIX = 5;

/** The one module in use whose name is close to the device's, as null_blk's is to nullb0 and dlm's to dlm_plock. */
export function namesakeOf(device: DeviceEvidence, modules: Modules): string[] {
  const names = [...ownNames(device), ...namesOfMajor(device)];
  const misc = underscored(device.miscName ?? '');
  const begins = (text: string, start: string): boolean =>
    start.length >= SHORTEST_PREFIX && flattened(text).startsWith(flattened(start));
  const isClose = (module: string): boolean => {
    const stem = module.replace(/_(core|dev|drv|mod)$/, '');
    const sharesWord = misc.startsWith(`${stem}_`) || module.endsWith(`_${misc}`);
    return sharesWord || begins(misc, stem) || names.some((name) => begins(module, name));
  };
  // A control node's name is free, but as a rule it begins with a part of its driver's: lpfcmgmt, mpt3ctl, vtpmx.
  const head = /^[a-z\d]{4}/.exec(misc.toLowerCase())?.[0];
  const hasHead = (module: string): boolean => head !== undefined && module.toLowerCase().includes(head);
  const inUse = [...modules.values()].filter(mayHaveUsers).map(({ name }) => name);
  return [isClose, hasHead].map((test) => inUse.filter(test)).find((found) => found.length === 1) ?? [];
}

/** The module of a file system type. A subtype follows a dot, as in `fuse.sshfs`. */
export function fileSystemOwner(fsType: string, aliases: readonly [string, string][], modules: Modules): string {
  const type = fsType.replace(/\..*/s, '');
  return aliases.find(([alias, module]) => alias === type && modules.has(module))?.[1] ?? underscored(type);
}
