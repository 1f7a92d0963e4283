// All that the command prints goes through here, escaped.
import { DeleteModuleError, type ModuleUser, type ModuleUsers } from '../index';
import { codeOf } from '../base/files';
import { printable } from '../base/text';

export function print(line: string): void {
  process.stdout.write(`${printable(line)}\n`);
}

export function printJson(document: unknown): void {
  print(JSON.stringify(document));
}

export function warn(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

export function complain(message: string): void {
  warn(`delete-module: ${message}`);
}

/** Replaces a passing line on the terminal; with no text, clears it. */
export function showStatus(text = ''): void {
  process.stderr.write(`\r\x1b[K${printable(text)}`);
}

export function errorToJson(error: Error): Record<string, unknown> {
  return error instanceof DeleteModuleError
    ? error.toJSON()
    : { name: error.name, message: error.message, code: codeOf(error) };
}

function describeUser(user: ModuleUser): string {
  switch (user.type) {
    case 'process':
      return `process ${user.pid} (${user.command}) has ${user.path} open or mapped`;
    case 'mount':
      return `${user.fsType} is mounted on ${user.path}${user.seenBy ? ` in the namespace of process ${user.seenBy}` : ''}`;
    case 'device':
      return `${user.path} is attached or in use`;
    case 'sockets':
      return `${user.count} ${user.protocol} ${user.count === 1 ? 'socket is' : 'sockets are'} open`;
  }
}

export function describeUsers({ users, complete }: ModuleUsers): string[] {
  const lines = users.length > 0 ? users.map((user) => `likely user: ${describeUser(user)}`) : ['no likely user found'];
  return complete ? lines : [...lines, 'some evidence could not be read, so there may be more'];
}
