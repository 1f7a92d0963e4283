// Importing this file throws unless the process is running in the guest VM. Every script and test that loads or unloads
// real kernel modules imports it first, so that none of them can touch the developer's own kernel.
import { existsSync, readFileSync } from 'node:fs';

const cmdline = existsSync('/proc/cmdline') ? readFileSync('/proc/cmdline', 'utf8') : '';
if (!cmdline.split(/\s/).includes('linux-delete-module-guest=1')) {
  throw new Error(
    'This code loads and unloads kernel modules, so it runs only in the guest VM. Use npm run vm -- COMMAND.',
  );
}
