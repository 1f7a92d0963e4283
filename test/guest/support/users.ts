import { existsSync, mkdtempSync, statSync } from 'node:fs';
import { expect } from 'chai';
import { findUsers, getModule } from 'linux-delete-module';
import { until } from '../../support/common';
import { hold, mountForTest, run, undo, untilOpenable } from './kernel';

/** Returns the entry that `findUsers` should report for a process that `hold` started. */
export const asUser = ({ pid }, path) => ({ type: 'process', pid, command: 'hold', path });

export async function expectUsers(name, ...users) {
  expect(await findUsers(name)).to.eql({ users, complete: true });
}

/**
 * Waits for each device node to appear, and starts a process that keeps it open. Returns the entries that `findUsers`
 * should report for those processes.
 */
export async function opening(...paths) {
  const users = [];
  for (const path of paths) {
    await until(() => existsSync(path));
    if (statSync(path).isBlockDevice()) await untilOpenable(path);
    users.push(asUser(await hold('any', path), path));
  }
  return users;
}

/**
 * Asserts that a module has references that do not come from holders, and that `findUsers` returns a hint but no users.
 */
export async function expectNobody(name) {
  const { refCount, holders } = getModule(name);
  expect(refCount).to.be.above(holders.length);
  expect(await findUsers(name))
    .to.deep.include({ users: [] })
    .and.have.property('hint');
}

/** Attaches a loop device to a new file that contains a FAT file system, and returns the device's path. */
export function attachLoop(size = '4M') {
  const image = `${mkdtempSync('/tmp/disk-')}/image`;
  run('/busybox/truncate', '-s', size, image);
  run('/busybox/mkdosfs', image);
  const device = run('losetup', '--find', '--show', image).trim();
  undo(() => run('losetup', '-d', device));
  return device;
}

/** Mounts a disk on a new folder until the test ends. Returns the entry that `findUsers` should report for it. */
export function mount(fsType, device) {
  const path = mkdtempSync('/tmp/mount-');
  mountForTest('-t', fsType, device, path);
  return { type: 'mount', path, fsType };
}
