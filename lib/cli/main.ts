#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import type { UnloadJson } from '../index';
import { inPackage } from '../base/paths';
import { codeOf } from '../base/files';
import { beforeTerminator, type Command, HELP, parseCommand } from './arguments';
import { check, list } from './inspect';
import { errorToJson } from './json';
import { printError, print, printJson } from './output';
import { unload } from './unload';
import { why } from './why';

async function execute(command: Command, json: boolean): Promise<number> {
  switch (command.mode) {
    case 'unload':
      return unload(command, json);
    case 'why':
      return why(command, json);
    case 'list':
      return list(json);
    case 'check':
      return check(json);
    case 'help':
      HELP.split('\n').forEach(print);
      return 0;
    case 'version':
      print((JSON.parse(readFileSync(inPackage('package.json'), 'utf8')) as { version: string }).version);
      return 0;
  }
}

async function main(args: string[]): Promise<number> {
  // Look for `--json` before parsing the arguments, so that a usage error can be printed as JSON too.
  const json = beforeTerminator(args).includes('--json');
  try {
    return await execute(parseCommand(args), json);
  } catch (thrown) {
    const error = thrown as Error;
    const badUsage = /^ERR_(USAGE|PARSE_ARGS_|INVALID_ARG_)/.test(codeOf(error) ?? '');
    if (json) printJson({ unloaded: [], missing: [], errors: [errorToJson(error)] } satisfies UnloadJson);
    else printError(badUsage ? `${error.message.replaceAll('\n', ' ')} (see --help)` : error.message);
    return badUsage ? 2 : 1;
  }
}

// Handle write errors, so that they cannot crash the command in the middle of an unload. EPIPE only means that the
// reader has closed the pipe, as `head` does, so it does not affect the exit status.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') process.exitCode = 1;
  });
}
void main(process.argv.slice(2)).then((status) => {
  if (status !== 0) process.exitCode = status;
});
