// Takes the kernel's reference counts as the truth about who pins what, and holds our answers against it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect } from 'chai';
import { listModules } from 'linux-delete-module';
import { usersOf } from '../../../lib/explain/find-users';
import { deviceNumber } from '../../../lib/explain/readers/open-devices';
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

/** The search for partitions opens a new disk, and would spoil the counts. */
export async function untilDisksRest(paths) {
  const disks = paths.filter((path) => /\/(sd[a-z]|nvme\dn\d)$/.test(path));
  if (disks.length > 0) await untilOpenable(...disks);
  await until(() => !readCounts().get('sd_mod')?.count);
}

/** Has one process open each node. Gives those that could, each with the modules whose counts rose. */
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
 * A process is in a module's way if it pins that module or one above it, and is named if it is listed
 * under one of those: exactly, if that is one that it pins. It is named wrongly under a module that it
 * is not in the way of.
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

/** Scans once for all modules, as explainModule does for its tree. */
async function scanAll(loaded = listModules()) {
  // The bundler sets this name otherwise.
  globalThis.TO_PACKAGE = '../../..';
  const names = loaded.map(({ name }) => name);
  return (await usersOf(names, loaded, {})).usersFor;
}

/**
 * Opens the nodes all at once, and prints the score. No name may be wrong, nor would one be if every module held
 * references on itself, and so had room for any claim.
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

/** The drivers of all devices above a node, each by its module's name or else its own. */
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
 * The pass for bystanders, with nothing open yet. Of each module that has spare references at rest, it opens each node
 * below it alone, so that the count has room for it. Gives those modules, and the wrong names.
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
