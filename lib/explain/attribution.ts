// Shares out what is in use among the modules, within what their counts allow. Pure.
import { mayHaveUsers, spareReferences } from '../kernel/proc-modules';
import { type Claims, claimsOn, guessBackEnd, type Loaded } from './ownership';
import type { DeviceEvidence } from './readers/devices';
import type { ModuleUser } from './types';

/** A user, with the device that it keeps open or the module that it is known to pin. */
export interface Use {
  user: ModuleUser;
  /** One object for each device. */
  device?: DeviceEvidence;
  module?: string;
  /** Nothing has the device open. It only has a medium, which pins some drivers and not others. */
  onlyAttached?: boolean;
}

function claimsByDevice(uses: Use[], loaded: Loaded): Map<DeviceEvidence, Claims> {
  const devices = new Set(uses.flatMap(({ device }) => device ?? []));
  const claims = new Map(Array.from(devices, (device) => [device, claimsOn(device, loaded)]));
  const explained = new Set([
    ...uses.flatMap(({ module }) => module ?? []),
    ...[...claims.values()].flatMap(({ sure, likely }) => [...sure, ...likely]),
  ]);
  for (const [device, { likely }] of claims) likely.push(...guessBackEnd(device, loaded, explained));
  return claims;
}

const countDevices = (uses: Use[]): number => new Set(uses.flatMap(({ device }) => device ?? [])).size;

/** The uses that count for a module with so many spare references. */
function usesOf(name: string, spare: number, uses: Use[], claims: Map<DeviceEvidence, Claims>): Use[] {
  const has = ({ device }: Use, kind: keyof Claims): boolean =>
    Boolean(device && claims.get(device)?.[kind].includes(name));
  const isSure = (use: Use): boolean => use.module === name || has(use, 'sure');

  // Processes can share a reference, but each open device takes at least one.
  const inUse = uses.filter((use) => !use.onlyAttached && (isSure(use) || has(use, 'likely')));
  const kept = countDevices(inUse) <= spare ? inUse : inUse.filter(isSure);
  // Where attaching takes a reference, there is one left for each. RAM disks are simply there.
  const attached = uses.filter((use) => use.onlyAttached && isSure(use));
  const attachingPins = countDevices(kept) + attached.length <= spare;
  const counted = new Set(attachingPins ? [...kept, ...attached] : kept);
  return uses.filter((use) => counted.has(use));
}

export interface Attribution {
  users: [module: string, user: ModuleUser][];
  /** These uses take all the spare references of the wanted modules, even at one for each device. */
  explainsAll: boolean;
}

/** The users of the wanted modules. A module without spare references has none. */
export function attribute(uses: Use[], wanted: string[], loaded: Loaded): Attribution {
  const claims = claimsByDevice(uses, loaded);
  const result: Attribution = { users: [], explainsAll: true };
  for (const name of wanted) {
    const module = loaded.modules.get(name);
    if (!module || !mayHaveUsers(module)) continue;
    const spare = module.refCount === null ? Infinity : spareReferences(module);
    const own = usesOf(name, spare, uses, claims);
    for (const user of new Set(own.map((use) => use.user))) result.users.push([name, user]);
    result.explainsAll &&= countDevices(own) + Number(own.some((use) => use.module === name)) >= spare;
  }
  return result;
}
