// Formats the detail lines that the command prints under a module: its likely users, and what unloading it would
// remove.
import { shortList } from '../base/text';
import type { ExplainedModule, ModuleUser, ModuleUsers } from '../index';
import { resourceReader } from '../resources/module-resources';
import { namesOf } from '../resources/names';
import { describeCgroup } from '../usage/cgroup';
import { watchdogWarnings } from '../usage/users';

function describeUser(user: ModuleUser): string {
  switch (user.type) {
    case 'process': {
      const owner = describeCgroup(user.cgroup ?? '');
      return `process ${user.pid} (${user.command}) has ${user.path} open or mapped${owner ? `, in ${owner}` : ''}`;
    }
    case 'mount':
      return `${user.fsType} is mounted on ${user.path}${user.seenBy ? ` in the namespace of process ${user.seenBy}` : ''}`;
    case 'device':
      return user.usedBy ? `${user.path} is in use by ${user.usedBy.join(', ')}` : `${user.path} is attached`;
    case 'sockets':
      return `${user.count} ${user.protocol} ${user.count === 1 ? 'socket is' : 'sockets are'} open`;
  }
}

/**
 * Returns one line for each user. Repeated mounts of the same file system are summarized in one line, because services
 * and containers can create many of them.
 */
function describeEach<User extends ModuleUser>(users: User[], labelOf: (user: User) => string): string[] {
  const repeats = users.filter((user) => user.type === 'mount' && user.sameAs !== undefined).length;
  const firsts = users.filter((user) => user.type !== 'mount' || user.sameAs === undefined);
  const rest = repeats === 1 ? '1 more mount' : `${repeats} more mounts`;
  return [
    ...firsts.map((user) => `${labelOf(user)}: ${describeUser(user)}`),
    ...(repeats > 0 ? [`and ${rest} of the same file systems; use --json to list them`] : []),
  ];
}

export function describeUsers({ users, unseen, hint }: ModuleUsers): string[] {
  return [
    ...(users.length > 0 ? describeEach(users, () => 'likely user') : ['no likely user found']),
    ...watchdogWarnings(users),
    ...(hint === undefined ? [] : [`hint: ${hint}`]),
    ...(unseen === undefined ? [] : [`the search was incomplete, so there may be more users: ${unseen}`]),
  ];
}

const MOST_SHOWN = 6;

const OWNED_ELSEWHERE =
  'unloading it might delete network interfaces that this process cannot see, such as those in other network namespaces';
const STACKED_ELSEWHERE =
  "any interface in another network namespace that is stacked on these, such as a container's macvlan, would be deleted too";

function listed(label: string, items: string[]): string[] {
  return items.length > 0 ? [`${label}: ${shortList(items, MOST_SHOWN)}`] : [];
}

function withStates(interfaces: ExplainedModule['interfaces']): string[] {
  const upFirst = interfaces.toSorted((a, b) => Number(b.up) - Number(a.up));
  return upFirst.map(({ name, up }) => `${name} (${up ? 'up' : 'down'})`);
}

/** Returns the names of a module's disks. Those that are in use are marked, and come first in case the list is cut. */
function markedDisks(module: ExplainedModule, isWanted: (disk: string) => boolean): string[] {
  const [inUse, uncertain] = [new Set(module.disksInUse), new Set(module.uncertainDisks)];
  const withUsers = new Set(module.diskUsers?.map(({ disk }) => disk));
  const stateOf = (disk: string): string => (uncertain.has(disk) && !withUsers.has(disk) ? 'may be in use' : 'in use');
  const idle = (module.disks ?? []).filter((disk) => !inUse.has(disk));
  return [...[...inUse].filter(isWanted).map((disk) => `${disk} (${stateOf(disk)})`), ...idle.filter(isWanted)];
}

/** Returns a line for each user of a module's disks, and for each disk whose mount this process cannot see. */
function describeDiskUsers({ disksInUse = [], uncertainDisks = [], diskUsers = [] }: ExplainedModule): string[] {
  const explained = new Set([...uncertainDisks, ...diskUsers.map(({ disk }) => disk)]);
  const withUnseenMount = disksInUse.filter((disk) => !explained.has(disk));
  return [
    ...describeEach(diskUsers, ({ disk }) => `user of ${disk}`),
    ...watchdogWarnings(diskUsers),
    ...withUnseenMount.map((disk) => `user of ${disk}: a mount that is detached, or out of this process's sight`),
  ];
}

function describeDisks(module: ExplainedModule): string[] {
  if (!module.disks) return [];
  // `disks` does not say which of its disks are remote ones that are only suspected of needing the module.
  const suspected = resourceReader()(module.name, ['disks']).filter(({ mayBeCarried }) => mayBeCarried);
  const remote = new Set(namesOf(suspected, 'disk'));
  const removed = markedDisks(module, (disk) => !remote.has(disk));
  const cutOff = markedDisks(module, (disk) => remote.has(disk));
  return [
    ...listed('unloading it removes these disks', removed),
    ...listed('these remote disks may be reached through it', cutOff),
    ...describeDiskUsers(module),
  ];
}

/** Returns a warning if unloading the module could delete network interfaces that we are unable to list. */
function describeUnlisted(module: ExplainedModule): string[] {
  if (module.hiddenInterfaces && !module.possibleInterfaces) return [OWNED_ELSEWHERE];
  return module.hiddenStackedInterfaces ? [STACKED_ELSEWHERE] : [];
}

export function describeResources(module: ExplainedModule): string[] {
  const { devices, interfaces, possibleInterfaces, displays = [], inputDevices = [] } = module;
  const inputs = inputDevices.map(({ name, label }) => `${name} (${label})`);
  return [
    ...listed('it drives these devices', devices),
    ...describeDisks(module),
    ...listed('unloading it removes these displays', displays),
    ...listed('unloading it removes these input devices', inputs),
    ...listed('unloading it deletes these network interfaces', withStates(interfaces)),
    ...listed(
      'unloading it might delete these network interfaces, whose driver is unknown',
      withStates(possibleInterfaces ?? []),
    ),
    ...describeUnlisted(module),
  ];
}
