import { existsSync, mkdtempSync, statSync } from 'node:fs';
import { expect } from 'chai';
import { findUsers, getModule } from 'linux-delete-module';
import { until } from '../../support/common';
import { hold, mountForTest, run, undo, untilOpenable } from './kernel';

/** How a process of `hold` is listed. */
export const asUser = ({ pid }, path) => ({ type: 'process', pid, command: 'hold', path });

export async function expectUsers(name, ...users) {
  expect(await findUsers(name)).to.eql({ users, complete: true });
}

/** Has a process open each node once it is there, and gives those as they are listed. */
export async function opening(...paths) {
  const users = [];
  for (const path of paths) {
    await until(() => existsSync(path));
    if (statSync(path).isBlockDevice()) await untilOpenable(path);
    users.push(asUser(await hold('any', path), path));
  }
  return users;
}

/** A module that has a spare reference and no user. */
export async function expectNobody(name) {
  const { refCount, holders } = getModule(name);
  expect(refCount).to.be.above(holders.length);
  expect(await findUsers(name))
    .to.deep.include({ users: [] })
    .and.have.property('hint');
}

/** Attaches a loop device to a new file with a FAT file system, and gives its path. */
export function attachLoop(size = '4M') {
  const image = `${mkdtempSync('/tmp/disk-')}/image`;
  run('/busybox/truncate', '-s', size, image);
  run('/busybox/mkdosfs', image);
  const device = run('losetup', '--find', '--show', image).trim();
  undo(() => run('losetup', '-d', device));
  return device;
}

/** Mounts a disk on a new folder until the test ends, and gives the mount as it is listed. */
export function mount(fsType, device) {
  const path = mkdtempSync('/tmp/mount-');
  mountForTest('-t', fsType, device, path);
  return { type: 'mount', path, fsType };
}
