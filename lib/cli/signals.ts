// Which signals end a job. People unload a NIC's driver over its own link, so the terminal can vanish halfway.
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

/** Node aborts at exit if it cannot restore the settings of a terminal, unless that descriptor is closed. */
function closeIfHungUp(terminals: number[]): void {
  for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
}

/**
 * Calls `interrupt` on Ctrl-C or SIGTERM, and on a hang-up if the output is a terminal. The first two are caught once,
 * and only until the returned function is called.
 */
export function onInterruption(interrupt: () => void): () => void {
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  process.once('exit', () => closeIfHungUp(terminals));
  const printsToTerminal = terminals.some((descriptor) => descriptor > 0);
  // For good, and however often: Node does not leave it ignored as nohup has, and a hang-up can bring two.
  process.on('SIGHUP', printsToTerminal ? interrupt : () => undefined);
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  return () => process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
}
