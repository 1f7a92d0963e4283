// Implements `npm run vm`, which boots a guest VM and runs a command or an interactive shell in it as root.
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { scratch } from '../on-host/paths';
import { Failure, main, progress } from '../on-host/run';
import { boot } from '../on-host/vm/boot';
import { buildModulesFrom, prepareGuests } from '../on-host/vm/prepare';

const USAGE =
  'usage: npm run vm -- [--kernel 6.1|6.12|newest|arm64|uml] [--build DIR] [--share DIR]... [--timeout SECONDS] [--fail-on-warning] [COMMAND [ARG]...]';

const OPTIONS = {
  kernel: { type: 'string', default: '6.1' },
  build: { type: 'string' },
  share: { type: 'string', multiple: true },
  timeout: { type: 'string', default: '3600' },
  'fail-on-warning': { type: 'boolean' },
} as const;

/**
 * Splits the command line into this script's options and the command to run in the VM. The command starts at the first
 * positional argument, and any options after that belong to the command.
 */
function parse(args: string[]) {
  const { tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  const end = tokens.find((token) => token.kind === 'positional')?.index ?? args.length;
  try {
    const { values } = parseArgs({ args: args.slice(0, end), options: OPTIONS });
    if (!/^[1-9]\d{0,5}$/.test(values.timeout))
      throw new Error('--timeout must be a whole number of seconds from 1 to 999999');
    return { ...values, command: args.slice(end) };
  } catch (error) {
    throw new Failure(`${(error as Error).message}\n${USAGE}`);
  }
}

main(async () => {
  const { kernel, build, share = [], timeout, 'fail-on-warning': isStrict, command } = parse(process.argv.slice(2));
  const cwd = process.env.INIT_CWD ?? process.cwd();
  const folder = (path: string) => {
    if (statSync(resolve(cwd, path), { throwIfNoEntry: false })?.isDirectory()) return resolve(cwd, path);
    throw new Failure(`${path} is not a folder`);
  };
  const shared = share.map(folder);
  const sources = build === undefined ? undefined : folder(build);

  const [guest] = await prepareGuests([kernel]);
  let start = cwd;
  if (sources !== undefined) {
    progress(`Building ${sources} for Linux ${guest.release}`);
    start = scratch('built');
    await buildModulesFrom(guest, sources, start);
  }
  const script = command.length === 0 && !process.stdin.isTTY;
  progress(`Booting Linux ${guest.release}`);
  const reports: string[] = [];
  const status = await boot(guest, {
    command: script ? [guest.machine === 'arm64' ? 'sh' : 'bash'] : command,
    input: script ? readFileSync(0) : '',
    cwd: start,
    share: shared,
    seconds: Number(timeout),
    onFault: (report) => reports.push(report),
  });
  for (const report of reports) console.error(report);
  return status === 0 && isStrict && reports.length > 0 ? 1 : status;
});
