// Implements `delete-module --list` and `delete-module --check`.
import { checkSupport, listModules } from '../index';
import { print, printJson } from './output';

export function list(json: boolean): number {
  const modules = listModules();
  if (json) {
    printJson(modules);
    return 0;
  }
  const width = modules.reduce((most, { name }) => Math.max(most, name.length), 'MODULE'.length);
  const row = (name: string, size: string, count: string, state: string, holders: string): void => {
    print(`${name.padEnd(width)} ${size.padStart(9)} ${count.padStart(5)}  ${state.padEnd(9)}  ${holders}`.trimEnd());
  };
  row('MODULE', 'SIZE', 'REFS', 'STATE', 'HOLDERS');
  for (const { name, size, refCount, state, permanent, holders } of modules) {
    const shownState = permanent && state === 'live' ? 'permanent' : state;
    row(name, String(size), String(refCount ?? '-'), shownState, holders.join(','));
  }
  return 0;
}

export function check(json: boolean): number {
  const support = checkSupport();
  const { canUnload, reason = 'unknown', canForce } = support;
  if (json) {
    printJson(support);
  } else {
    print(`can unload: ${canUnload ? 'yes' : `no (${reason})`}`);
    print(`kernel honours force: ${canForce === null ? 'unknown' : canForce ? 'yes' : 'no'}`);
  }
  return canUnload ? 0 : 1;
}
