// Helpers for tests of Node's debugger. SIGUSR1 makes Node open the debugger to anyone who can reach the loopback
// address.
import { readFileSync } from 'node:fs';
import { run } from './kernel';

/** Returns whether anything listens on the debugger's port, 9229. Nothing else in the guest uses that port. */
export const debuggerIsOpen = () => run('ss', '-Hltn', 'sport = :9229') !== '';

/** Sends SIGUSR1 to a process. `prefix` is a command, such as setpriv, that chooses which user sends the signal. */
export const sendSigusr1 = (prefix, pid) => run(...prefix, '/busybox/kill', '-USR1', String(pid));

const SIGUSR1_BIT = 1n << 9n;

/**
 * Returns whether a process has SIGUSR1 pending. With its debugger disabled, Node keeps that signal blocked, so a
 * pending signal shows that it arrived and had no effect.
 */
export function hasSigusr1Pending(pid) {
  const [, pending] = /^ShdPnd:\s*(\w+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
  return (BigInt(`0x${pending}`) & SIGUSR1_BIT) !== 0n;
}
