// The lines that stand under a module's name.
import { briefly } from '../base/text';
import type { CargoReport } from '../explain/cargo-report';
import type { ModuleUser, ModuleUsers } from '../index';
import { describeCgroup } from './cgroup';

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

/** Each file system once. Services and containers have many private views of one. */
function describeEach(users: ModuleUser[]): string[] {
  const repeats = users.filter((user) => user.type === 'mount' && user.sameAs !== undefined).length;
  const firsts = users.filter((user) => user.type !== 'mount' || user.sameAs === undefined);
  const rest = repeats === 1 ? '1 more mount' : `${repeats} more mounts`;
  return [
    ...firsts.map((user) => `likely user: ${describeUser(user)}`),
    ...(repeats > 0 ? [`and ${rest} of the same, which --json lists`] : []),
  ];
}

export function describeUsers({ users, unseen, hint }: ModuleUsers): string[] {
  return [
    ...(users.length > 0 ? describeEach(users) : ['no likely user found']),
    ...(hint === undefined ? [] : [`hint: ${hint}`]),
    ...(unseen === undefined ? [] : [`some evidence could not be read, so there may be more: ${unseen}`]),
  ];
}

const MOST_SHOWN = 6;

function listed(label: string, items: string[]): string[] {
  return items.length > 0 ? [`${label}: ${briefly(items, MOST_SHOWN)}`] : [];
}

function withStates(interfaces: CargoReport['interfaces']): string[] {
  const upFirst = interfaces.toSorted((a, b) => Number(b.up) - Number(a.up));
  return upFirst.map(({ name, up }) => `${name} (${up ? 'up' : 'down'})`);
}

export function describeCargo(cargo: CargoReport): string[] {
  const { devices, interfaces, hiddenInterfaces, possibleInterfaces, disks = [], inputDevices = [] } = cargo;
  const inputs = inputDevices.map(({ name, label }) => `${name} (${label})`);
  return [
    ...listed('drives devices', devices),
    ...listed('takes disks with it', disks),
    ...listed('takes input devices with it', inputs),
    ...listed('takes interfaces with it', withStates(interfaces)),
    ...listed('may take interfaces of unknown kind with it', withStates(possibleInterfaces ?? [])),
    ...(hiddenInterfaces && !possibleInterfaces ? ['may take interfaces with it that cannot be seen from here'] : []),
  ];
}
