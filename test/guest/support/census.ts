// Helpers for the "census", which measures how accurately the search for users matches processes to modules. It opens
// many device nodes, each from a separate process, and records which reference counts rise. Those counts are the ground
// truth that the search's results are compared with.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect } from 'chai';
import { listModules } from 'linux-delete-module';
import { usersOf } from '../../../lib/explain/find-users';
import { deviceNumber } from '../../../lib/usage/open-devices';
import { until } from '../../support/common';
import { undo, untilOpenable } from './kernel';

function readCounts() {
  const rows = readFileSync('/proc/modules', 'utf8').trimEnd().split('\n');
  return new Map(
    rows
      .map((row) => row.split(' '))
      .map(([name, , count, holders]) => [name, { count: Number(count), holders: holders.match(/\w+(?=,)/g) ?? [] }]),
  );
}

export function deviceNodes(folder = '/dev') {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return deviceNodes(path);
    return entry.isCharacterDevice() || entry.isBlockDevice() ? [path] : [];
  });
}

/**
 * Waits until the kernel has finished probing the SCSI and NVMe disks among `paths`. The partition scan opens each new
 * disk, which would distort the reference counts.
 */
export async function untilDisksRest(paths) {
  const disks = paths.filter((path) => /\/(sd[a-z]|nvme\dn\d)$/.test(path));
  if (disks.length > 0) await untilOpenable(...disks);
  await until(() => !readCounts().get('sd_mod')?.count);
}

/**
 * Starts one process for each device node, which keeps that node open. Returns the processes whose open succeeded. In
 * each result, `pins` lists the modules whose reference counts rose.
 */
export async function openEach(paths) {
  const processes = [];
  for (const path of paths) {
    const before = readCounts();
    const child = spawn('/fixtures/hold', ['any', path], { stdio: ['pipe', 'pipe', 'ignore'] });
    const closed = once(child, 'close');
    const opened = await Promise.race([once(child.stdout, 'data').then(() => true), closed.then(() => false)]);
    if (!opened) continue;
    const close = undo(() => {
      child.stdin.end();
      return closed;
    });
    const pins = [...readCounts()].filter(([name, { count }]) => count > before.get(name).count).map(([name]) => name);
    processes.push({ pid: child.pid, path, pins, close });
  }
  return processes;
}

/**
 * Compares the users that `usersFor` reports with the references that the processes really hold. A process blocks a
 * module if it holds a reference to that module or to one of its direct or indirect holders.
 *
 * The result describes pairs of a module and a process:
 * - `inTheWay` counts the pairs in which the process blocks the module.
 * - `exact` counts those of them in which the process is reported under a blocking module that it really references.
 * - `missed` lists those of them in which the process is reported under neither the module nor any of its holders.
 * - `listings` counts the pairs in which the process is reported under the module itself.
 * - `wrong` lists the reported pairs in which the process does not block the module.
 */
export function score(processes, usersFor) {
  const modules = readCounts();
  const listed = new Map([...modules.keys()].map((name) => [name, usersFor(name).users.map(({ pid }) => pid)]));
  const result = { inTheWay: 0, exact: 0, listings: 0, missed: [], wrong: [] };
  for (const name of modules.keys()) {
    const tree = new Set([name]);
    for (const member of tree) for (const holder of modules.get(member).holders) tree.add(holder);
    for (const { pid, path, pins } of processes) {
      const isInTheWay = pins.some((pinned) => tree.has(pinned));
      const isNamed = [...tree].some((member) => listed.get(member).includes(pid));
      const isListed = listed.get(name).includes(pid);
      result.inTheWay += Number(isInTheWay);
      result.exact += Number(pins.some((pinned) => tree.has(pinned) && listed.get(pinned).includes(pid)));
      result.listings += Number(isListed);
      if (isInTheWay && !isNamed) result.missed.push(`${name} ${path}`);
      if (isListed && !isInTheWay) result.wrong.push(`${name} ${path}`);
    }
  }
  return result;
}

/** Searches for the users of all modules in a single scan, and returns a function that looks up one module's users. */
async function scanAll(loaded = listModules()) {
  // The bundler normally defines TO_PACKAGE, but this file imports lib/ without bundling it.
  globalThis.TO_PACKAGE = '../../..';
  const names = loaded.map(({ name }) => name);
  return usersOf(names, loaded, {});
}

/**
 * Opens all of the device nodes at the same time, then prints and returns the result of `score`.
 *
 * It also scans a second time with inflated reference counts, and asserts that no process is reported wrongly. The
 * search drops candidates that a module's count is too low for, which could otherwise hide a wrong match.
 */
export async function takeCensus(title, paths) {
  const processes = await openEach(paths);
  const usersFor = await scanAll();
  const result = score(processes, usersFor);
  const { inTheWay, exact, listings, missed, wrong } = result;
  console.log(
    `    ${title}, ${processes.length} processes: ${inTheWay - missed.length} of ${inTheWay} named, ` +
      `${exact} of those exactly; ${wrong.length} of ${listings} listings wrong`,
  );
  const withRoom = listModules().map((one) => ({ ...one, refCount: one.refCount + paths.length }));
  expect(score(processes, await scanAll(withRoom)).wrong, 'with room in every count').to.eql([]);
  return { ...result, usersFor };
}

/**
 * Returns the drivers of a device node's device and of all its parent devices. Each driver is given by the name of its
 * module, or by its own name if it has no module.
 */
function driversAbove(node) {
  const stats = statSync(node);
  const link = `/sys/dev/${stats.isBlockDevice() ? 'block' : 'char'}/${deviceNumber(stats.rdev)}`;
  const drivers = [];
  for (let folder = existsSync(link) ? realpathSync(link) : '/'; folder !== '/'; folder = dirname(folder)) {
    const driver = [`${folder}/driver/module`, `${folder}/driver`].find(existsSync);
    if (driver) drivers.push(basename(realpathSync(driver)).replaceAll('-', '_'));
  }
  return drivers;
}

/**
 * Checks for processes that are wrongly reported as users. Call this before any device node is opened.
 *
 * Some modules have references that do not come from holders even when nothing is open, so the reference count cannot
 * rule out a wrong match. This opens each device node below such a module, one at a time. It returns those modules, the
 * number of device nodes opened, and the wrong reports.
 */
export async function openEachAlone(paths) {
  const held = [...readCounts()].filter(([, { count, holders }]) => count > holders.length).map(([name]) => name);
  const modules = new Set();
  const wrong = [];
  let opened = 0;
  for (const path of paths) {
    const above = driversAbove(path).filter((name) => held.includes(name));
    if (above.length === 0) continue;
    for (const name of above) modules.add(name);
    for (const one of await openEach([path])) {
      wrong.push(...score([one], await scanAll()).wrong);
      opened++;
      await one.close();
    }
  }
  console.log(`    ${opened} nodes alone, below ${[...modules].join(' ')}: ${wrong.length} wrong`);
  return { modules: [...modules], opened, wrong };
}
