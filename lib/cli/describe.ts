// Formats the detail lines that the command prints under a module: its likely users, and what unloading it would
// remove.
import { shortList } from '../base/text';
import type { ExplainedModule, ModuleUser, ModuleUsers } from '../index';
import { describeCgroup } from '../usage/cgroup';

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
function describeEach(users: ModuleUser[]): string[] {
  const repeats = users.filter((user) => user.type === 'mount' && user.sameAs !== undefined).length;
  const firsts = users.filter((user) => user.type !== 'mount' || user.sameAs === undefined);
  const rest = repeats === 1 ? '1 more mount' : `${repeats} more mounts`;
  return [
    ...firsts.map((user) => `likely user: ${describeUser(user)}`),
    ...(repeats > 0 ? [`and ${rest} of the same file systems; use --json to list them`] : []),
  ];
}

/**
 * Returns a warning for each of these users that has a watchdog device open. Killing such a process usually leaves the
 * watchdog running, and the watchdog then resets the machine.
 *
 * The warning deliberately suggests no command. A command to disarm a watchdog must open its device, and if someone ran
 * that command later or on the wrong device, it would start a stopped watchdog.
 */
export function watchdogWarnings(users: ModuleUser[]): string[] {
  const pids = new Set(users.flatMap((user) => (user.type === 'process' && user.watchdog ? user.pid : [])));
  return [...pids].map(
    (pid) =>
      `warning: process ${pid} has a watchdog open, and killing it can reset the machine; ` +
      'follow its documentation to stop it in a way that disarms the watchdog',
  );
}

export function describeUsers({ users, unseen, hint }: ModuleUsers): string[] {
  return [
    ...(users.length > 0 ? describeEach(users) : ['no likely user found']),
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
function markedDisks({ disks = [], disksInUse = [], uncertainDisks = [] }: ExplainedModule): string[] {
  const marked = disksInUse.map((disk) => `${disk} (${uncertainDisks.includes(disk) ? 'may be in use' : 'in use'})`);
  return [...marked, ...disks.filter((disk) => !disksInUse.includes(disk))];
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
    ...listed('unloading it removes these disks', markedDisks(module)),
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
