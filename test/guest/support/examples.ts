// Runs the code examples from the documentation as a user would, in a project that has the package installed.
import { appendFileSync, cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { launch } from '../../support/common';
import { blocksOf } from '../../support/manual';
import { modprobe, mountForTest } from './kernel';
import { PACKAGE } from './processes';
import { attachLoop } from './users';

export const PROJECT = '/opt/agent';
export const SILENT = { status: 0, stdout: '', stderr: '' };

const [withSudo, reload, free, guard, harden, ...untried] = blocksOf('docs/recipes.md', 'js');
export const RECIPES = { withSudo, reload, free, guard, harden, untried };

export function saveExample(name, source) {
  const installed = `${PROJECT}/node_modules/linux-delete-module`;
  if (!existsSync(installed)) cpSync(PACKAGE, installed, { recursive: true });
  writeFileSync(`${PROJECT}/${name}`, source);
}

export function startExample(source, args = [], prefix = []) {
  saveExample('example.mjs', source);
  return launch([...prefix, process.execPath, 'example.mjs', ...args], { cwd: PROJECT });
}

export const runExample = (...args) => startExample(...args).done;

/**
 * Returns a command prefix that runs a program as `agent`, the unprivileged user in the documentation's examples.
 * Creates that user if necessary.
 */
export function asAgent() {
  if (!readFileSync('/etc/passwd', 'utf8').includes('agent:')) {
    appendFileSync('/etc/passwd', 'agent:x:1000:1000::/:/bin/false\n');
    appendFileSync('/etc/group', 'agent:x:1000:\n');
  }
  return ['setpriv', '--reuid=agent', '--regid=agent', '--clear-groups'];
}

export function mountFat() {
  modprobe('loop', 'vfat', 'nls_cp437', 'nls_ascii');
  return mountForTest('-t', 'vfat', attachLoop(), '/mnt');
}
