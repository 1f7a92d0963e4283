// Runs the library in child processes, for example with fewer privileges, with /proc or /sys hidden, or under strace. A
// "prefix" is a command, such as setpriv or unshare, that is put in front of the child's command line.
import { cpSync, mkdtempSync, readFileSync } from 'node:fs';
import { IS_DENO, launch, nodeCommand, outputOf, root, RUNTIME } from '../../support/common';
import { run } from './kernel';

/**
 * The path of a copy of the package that every user can read, whatever the permissions of the checkout. The copy is
 * made from PACKAGE_UNDER_TEST if that is set, and otherwise from the checkout.
 */
export const PACKAGE = mkdtempSync('/tmp/package-');
const packed = process.env.PACKAGE_UNDER_TEST;
for (const part of ['package.json', 'dist', packed ? 'prebuilds' : 'build/Release/delete_module.node']) {
  cpSync(`${packed ?? root}/${part}`, `${PACKAGE}/${part}`, { recursive: true });
}
run('chmod', '-R', 'a+rX', PACKAGE);

export const COMMAND = [RUNTIME, ...(IS_DENO ? ['run', '-A'] : []), `${PACKAGE}/dist/cli/main.js`];

export const command = (...args) => launch([...COMMAND, ...args]).done;

export const AS_NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];

const afterMounting = (unshare, mounts) => [
  ...['unshare', ...unshare, 'sh', '-ec'],
  `${mounts.map((mount) => `/busybox/mount ${mount}`).join('; ')}; exec "$@"`,
  'sh',
];

/** Returns a prefix that hides the given folders by mounting an empty tmpfs on each of them. */
export const hiding = (...folders) =>
  afterMounting(
    ['-m'],
    folders.map((folder) => `-t tmpfs none ${folder}`),
  );

/** A prefix under which /proc/modules is masked in the way that container runtimes mask a file. */
export const EMPTY_MODULE_LIST = afterMounting(['-m'], ['--bind /dev/null /proc/modules']);

/** A prefix under which /proc shows processes and nothing else, as with systemd's `ProcSubset=pid`. */
export const PIDS_ONLY = afterMounting(['-m'], ['-t proc -o subset=pid proc /proc']);

/** A prefix that imitates a container: it has its own PID and network namespaces, and an empty /lib/modules. */
export const IN_CONTAINER = afterMounting(
  ['-npmf', '--mount-proc'],
  ['-t sysfs sys /sys', '-t tmpfs none /lib/modules'],
);

/** Like `IN_CONTAINER`, but the host's mounts on /mnt and below /tmp/mount-* are not visible either. */
export const WITHOUT_HOST_MOUNTS = [
  ...IN_CONTAINER,
  ...['sh', '-c', '/busybox/umount -l /mnt /tmp/mount-* 2>/dev/null; exec "$@"', 'sh'],
];

/** Returns a prefix under which /proc/modules does not list these modules, so that they have no reference count. */
export const asBuiltIn = (...modules) => [
  ...['unshare', '-m', 'sh', '-ec'],
  `grep -Ev "^(${modules.join('|')}) " /proc/modules >/tmp/modules; /busybox/mount --bind /tmp/modules /proc/modules; exec "$@"`,
  'sh',
];

/** The flag that turns on Node's permission model. */
export const PERMISSION_MODEL = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';

/** Returns a prefix under which modules.alias says only that this module provides a type of network interface. */
export const declaringLinkOf = (module) => [
  ...hiding('/lib/modules'),
  ...['sh', '-ec', 'cd /lib/modules; mkdir "$(uname -r)"; cd *; echo alias rtnl-link-x "$0" >modules.alias; exec "$@"'],
  module,
];

/** Calls unloadModule in a child process under `prefix`, and returns its result or its error. */
export const unloadBehind = (prefix, ...args) =>
  inNode(prefix, ({ unloadModule }, name, options) => unloadModule(name, options).catch((error) => error), ...args);

let traces = 0;

/**
 * Returns a `prefix` that runs a program under strace. Afterwards, `text()` returns the whole trace, and `calls()`
 * returns only the delete_module calls.
 *
 * @param inject A fault for strace to inject into delete_module, such as `error=EBUSY`.
 * @param calls The system calls to trace.
 */
export function tracing(inject, calls = 'delete_module') {
  const log = `/tmp/trace-${process.pid}-${traces++}`;
  return {
    prefix: [
      'strace',
      '-f',
      '-qq',
      '--seccomp-bpf',
      '-s',
      '80',
      '-o',
      log,
      '-e',
      `trace=${calls}`,
      ...(inject ? ['-e', `inject=delete_module:${inject}`] : []),
    ],
    text: () => readFileSync(log, 'utf8'),
    calls: () => readFileSync(log, 'utf8').match(/delete_module\(.*/g) ?? [],
  };
}

/**
 * Runs `body(library, ...args)` in a new Node process under `prefix`, and returns its result. The function is passed as
 * source text, so it cannot use outer variables. The arguments and the result are passed as JSON.
 */
export async function inNode(prefix, body, ...args) {
  return JSON.parse(await outputOf([...prefix, ...nodeCommand(PACKAGE, body, args)], { cwd: '/' }));
}

/**
 * Calls deleteModuleSync and then deleteModule with each list of arguments, in a new Node process under `prefix`.
 * Returns a pair of errors for each list, with `null` for a call that succeeded.
 */
export function bothForms(prefix, ...calls) {
  return inNode(
    prefix,
    async (library, calls) => {
      const outcome = async (action) => {
        try {
          await action();
          return null;
        } catch (error) {
          return { ...error.toJSON(), class: Object.keys(library).find((name) => library[name] === error.constructor) };
        }
      };
      const results = [];
      for (const args of calls) {
        results.push([
          await outcome(() => library.deleteModuleSync(...args)),
          await outcome(() => library.deleteModule(...args)),
        ]);
      }
      return results;
    },
    calls,
  );
}

/** The process ids of a process's children. */
export function childrenOf(pid) {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
}
