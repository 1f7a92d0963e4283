// Handles the signals that can interrupt an unload. SIGHUP needs special care, because someone who unloads a network
// driver over SSH can lose the terminal while the command is still running.
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

/**
 * Closes each file descriptor whose terminal has hung up. At exit, Node tries to restore the settings of every terminal
 * that is still open, and aborts if that fails.
 */
function closeIfHungUp(terminals: number[]): void {
  for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
}

/**
 * Calls `interrupt` on SIGINT or SIGTERM, and also on SIGHUP if stdout or stderr is a terminal. Only the first SIGINT
 * or SIGTERM is caught, so pressing Ctrl-C again kills the process.
 *
 * Returns a function that removes the SIGINT and SIGTERM handlers.
 */
export function onInterruption(interrupt: () => void): () => void {
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  process.once('exit', () => closeIfHungUp(terminals));
  const printsToTerminal = terminals.some((descriptor) => descriptor > 0);
  // `nohup` makes a program ignore SIGHUP, but Node resets that setting at startup. So we install a handler even when
  // we only want to ignore SIGHUP. We use `on` rather than `once`, because closing a terminal can send SIGHUP twice.
  process.on('SIGHUP', printsToTerminal ? interrupt : () => undefined);
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  return () => process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
}
