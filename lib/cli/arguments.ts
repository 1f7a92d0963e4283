// Parses and validates the command line of `delete-module`.
import { parseArgs } from 'node:util';
import type { UnloadOptions } from '../index';
import { quote } from '../base/text';
import { type Category, CATEGORIES } from '../resources/module-resources';

export const HELP = `Usage: delete-module [OPTION]... NAME...
       delete-module --why NAME [--timeout MS] [--json]
       delete-module --list | --check  [--json]

Unloads Linux kernel modules. NAME is a module's name or the path of its .ko file.
An unload that would remove a disk that is in use is refused.

      --holders         first unload the modules that depend on it (its holders)
      --best-effort     with --holders: unload as many holders as possible, even if
                        one of them cannot be unloaded
      --dependencies    afterwards unload the modules that it depended on, if idle
      --protect LIST    refuse to remove any disk, or a network interface that is up;
                        LIST is disks, interfaces or disks,interfaces
      --allow-disk-loss do not check for disks that are in use, and remove them too;
                        this loses the data that has not been written to them yet
  -w, --wait MS         retry for up to MS milliseconds while it is in use;
                        MS may be Infinity
      --timeout MS      exit after MS milliseconds, even if a module hangs
  -f, --force           unload it even if it is in use; this taints the kernel and
                        can crash it, and most distributions' kernels ignore it
      --ignore-missing  do not fail if it is not loaded
  -n, --dry-run         print what would be unloaded, and change nothing
  -v, --verbose         print each module's name when it has been unloaded
      --json            print the result or the errors as one JSON document

      --list            list the loaded modules
      --why NAME        show what keeps a module loaded, and what unloading it
                        would remove
      --check           show whether this process can unload modules
  -h, --help            print this help
  -V, --version         print the version

Exit status: 0 on success, 1 if a module was not unloaded, 2 for invalid usage.`;

const OPTIONS = {
  force: { type: 'boolean', short: 'f' },
  holders: { type: 'boolean' },
  'best-effort': { type: 'boolean' },
  dependencies: { type: 'boolean' },
  protect: { type: 'string', multiple: true },
  'allow-disk-loss': { type: 'boolean' },
  wait: { type: 'string', short: 'w' },
  timeout: { type: 'string' },
  'ignore-missing': { type: 'boolean' },
  'dry-run': { type: 'boolean', short: 'n' },
  verbose: { type: 'boolean', short: 'v' },
  json: { type: 'boolean' },
  list: { type: 'boolean' },
  why: { type: 'string' },
  check: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'V' },
} as const;

export interface UnloadCommand {
  mode: 'unload';
  names: string[];
  options: UnloadOptions;
  timeout: number | undefined;
  verbose: boolean;
}

export interface WhyCommand {
  mode: 'why';
  name: string;
  timeout: number | undefined;
}

export type Command = UnloadCommand | WhyCommand | { mode: 'help' | 'version' | 'list' | 'check' };

function usageError(message: string, code = 'ERR_USAGE'): Error {
  return Object.assign(new Error(message), { code });
}

/** The longest delay that Node's timers support, in milliseconds. */
const MAX_TIMEOUT = 2 ** 31 - 1;

function milliseconds(option: string, text: string | undefined, most: number): number | undefined {
  if (text === undefined) return undefined;
  if (/^(\d+|Infinity)$/.test(text) && Number(text) <= most) return Number(text);
  throw usageError(`${option} takes whole milliseconds from 0 to ${most}, not ${quote(text)}`);
}

/**
 * Parses the values of `--protect`. If the option is repeated, the values are combined, so that a later one cannot
 * weaken an earlier one.
 */
function protectedCategories(lists: string[] = []): Category[] {
  // In `--protect disks, interfaces`, the shell ends the value after the comma.
  if (lists.some((list) => /,(\s|$)|\s,/.test(list))) {
    throw usageError(
      `remove the space next to the comma in the value of --protect, as in --protect ${CATEGORIES.join(',')}`,
    );
  }
  return lists
    .flatMap((list) => list.split(','))
    .map((word) => {
      const category = CATEGORIES.find((one) => one === word);
      if (category) return category;
      throw usageError(`--protect takes ${CATEGORIES.join(', ')} or ${CATEGORIES.join(',')}, not ${quote(word)}`);
    });
}

/**
 * Matches a word that looks like a value of `--protect`: `disk`, `interface` or `link`, in the singular or plural and
 * in any letter case.
 */
const STRAY_CATEGORY = /^[\s,]*((disk|interface|link)s?[\s,]*)+$/i;

/**
 * Rejects a command line such as `--protect disks interfaces e1000`, which has a space in place of the comma. Otherwise
 * `interfaces` would be taken for a module name, and e1000 would be unloaded without its interfaces being protected.
 */
function checkNoStrayCategory(names: string[]): void {
  const stray = names.find((name) => STRAY_CATEGORY.test(name));
  if (stray === undefined) return;
  throw usageError(
    `${quote(stray)} would be taken for a module name; separate the values of --protect with a comma, as in --protect ${CATEGORIES.join(',')}. ` +
      'To unload a module of that name, put it after --',
  );
}

/**
 * Matches the ASCII hyphen, and the characters that web pages and word processors substitute for it. These are all the
 * Unicode dashes, plus the soft hyphen, the modifier minus, the hyphen bullet and the heavy minus.
 */
const DASH = /[\p{Dash}\u00ad\u02d7\u2043\u2796]/u;

/** Matches the dashes at the start of an argument, along with any white space or invisible characters before them. */
const LEADING_DASHES = new RegExp(`^[\\s\\p{Cf}]*${DASH.source}+`, 'u');

/** Returns a description of what is wrong with the dashes at the start of an argument, or `undefined` if nothing is. */
function describeBadDash(argument: string): string | undefined {
  const [start = ''] = LEADING_DASHES.exec(argument) ?? [];
  const codePoint = /[^-]/u.exec(start)?.[0].codePointAt(0);
  if (codePoint !== undefined) {
    const character = `U+${codePoint.toString(16).toUpperCase().padStart(4, '0')}`;
    return `has the character ${character} where a plain dash is expected; retype the option with - or --`;
  }
  return argument.trim() === '-' ? 'is a dash by itself; remove any space between the dash and its option' : undefined;
}

/**
 * Rejects an option that has a typographic dash, or a space after its dash. Otherwise a mistyped `-n` or `--protect`
 * would be taken for a module name, and the other modules would be unloaded without that safeguard.
 */
function checkDashes(args: string[]): void {
  for (const argument of beforeTerminator(args)) {
    const problem = describeBadDash(argument);
    if (problem) throw usageError(`${quote(argument)} ${problem}`);
  }
}

/** Returns the arguments before `--`, which are the only ones that can be options. */
export function beforeTerminator(args: string[]): string[] {
  return args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
}

/**
 * Rejects unknown options. `parseArgs` would do that too, but its message gives confusing advice about positional
 * arguments.
 */
function checkKnown(args: string[]): void {
  for (const token of parseArgs({ args, options: OPTIONS, strict: false, tokens: true }).tokens) {
    if (token.kind !== 'option' || Object.hasOwn(OPTIONS, token.name)) continue;
    const advice = ['-r', '--remove'].includes(token.rawName) ? '; it is not needed, as this command only unloads' : '';
    throw usageError(`unknown option ${quote(token.rawName)}${advice}`, 'ERR_PARSE_ARGS_UNKNOWN_OPTION');
  }
}

/**
 * Rejects one of our own options after `--`, where it would be taken for a module name. npm needs `--` before a
 * script's options, so people type `-- --dry-run NAME` out of habit, and that must not unload NAME.
 */
function checkNoLateOption(args: string[]): void {
  for (const argument of args.slice(beforeTerminator(args).length + 1)) {
    const [token] = parseArgs({ args: [argument], options: OPTIONS, strict: false, tokens: true }).tokens;
    if (token?.kind === 'option' && Object.hasOwn(OPTIONS, token.name)) {
      throw usageError(`${quote(argument)} comes after --, so it would be taken for a module name; remove the --`);
    }
  }
}

/** Rejects an option that has a space after its two dashes, as in `-- dry-run NAME`, which must not unload NAME. */
function checkNoSplitOption(args: string[]): void {
  const split = args.find(
    (argument, at) => args[at - 1] === '--' && Object.hasOwn(OPTIONS, argument.replace(/=.*/s, '')),
  );
  if (split === undefined) return;
  throw usageError(
    `${quote(split)} would be taken for a module name; remove the space between -- and the option. ` +
      'To unload a module of that name, add .ko to it',
  );
}

export function parseCommand(args: string[]): Command {
  checkDashes(args);
  checkKnown(args);
  checkNoLateOption(args);
  checkNoSplitOption(args);
  const {
    values,
    positionals: names,
    tokens,
  } = parseArgs({ args, options: OPTIONS, allowPositionals: true, tokens: true });
  if (values.help) return { mode: 'help' };
  if (values.version) return { mode: 'version' };

  const timeout = milliseconds('--timeout', values.timeout, MAX_TIMEOUT);
  const query = (['list', 'why', 'check'] as const).find((mode) => values[mode] !== undefined);
  if (query) {
    const allowed = query === 'why' ? ['json', 'timeout'] : ['json'];
    const given = tokens.filter((token) => token.kind === 'option' && !allowed.includes(token.name));
    if (given.length + names.length > 1) {
      throw usageError(
        `--${query} cannot be combined with other module names, or with any option except --${allowed.join(' and --')}`,
      );
    }
    return query === 'why' ? { mode: query, name: values.why ?? '', timeout } : { mode: query };
  }

  const protect = protectedCategories(values.protect);
  const dashes = tokens.find(({ kind }) => kind === 'option-terminator')?.index ?? Infinity;
  const bare = tokens.flatMap((token) => (token.kind === 'positional' && token.index < dashes ? token.value : []));
  if (protect.length > 0) checkNoStrayCategory(bare);
  if (names.length === 0) throw usageError('give the name of a module to unload');
  const { force, holders, dependencies, 'ignore-missing': ignoreMissing, 'dry-run': dryRun, verbose = false } = values;
  const { 'best-effort': bestEffort, 'allow-disk-loss': allowDiskLoss } = values;
  const wait = milliseconds('--wait', values.wait, Infinity);
  return {
    mode: 'unload',
    names,
    options: { force, holders, bestEffort, dependencies, protect, allowDiskLoss, ignoreMissing, dryRun, wait },
    timeout,
    verbose,
  };
}
