// Runs the library in other processes: with less privilege, with less to see, or under strace.
import { cpSync, mkdtempSync, readFileSync } from 'node:fs';
import { IS_DENO, launch, nodeCommand, outputOf, root, RUNTIME } from '../../support/common';
import { run } from './kernel';

/** A copy of the package that every user may read, whatever the checkout's modes. `npm test` may name the packed one. */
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

/** A prefix that covers folders with empty ones. */
export const hiding = (...folders) =>
  afterMounting(
    ['-m'],
    folders.map((folder) => `-t tmpfs none ${folder}`),
  );

/** A prefix under which /proc shows processes and nothing else, as with systemd's `ProcSubset=pid`. */
export const PIDS_ONLY = afterMounting(['-m'], ['-t proc -o subset=pid proc /proc']);

/** A prefix that gives a container's view: its own processes and network, and no /lib/modules. */
export const IN_CONTAINER = afterMounting(
  ['-npmf', '--mount-proc'],
  ['-t sysfs sys /sys', '-t tmpfs none /lib/modules'],
);

let traces = 0;

/** A `prefix` that traces `calls` and can make delete_module fail. `calls()` gives that one's lines, and `text()` all. */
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

/** Runs `body(library, ...args)` in a new Node behind `prefix`, and gives its result by way of JSON. */
export async function inNode(prefix, body, ...args) {
  return JSON.parse(await outputOf([...prefix, ...nodeCommand(PACKAGE, body, args)], { cwd: '/' }));
}

/**
 * Makes each call, a list of arguments, first with deleteModuleSync and then with deleteModule, in
 * a new Node behind `prefix`. Gives each call's two errors, with `null` for a success.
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
