// Whatever loads or unloads real modules imports this first.
import { existsSync, readFileSync } from 'node:fs';

const cmdline = existsSync('/proc/cmdline') ? readFileSync('/proc/cmdline', 'utf8') : '';
if (!cmdline.split(/\s/).includes('linux-delete-module-guest=1')) {
  throw new Error('This loads and unloads kernel modules, so it runs only in the guest. Use npm run vm -- COMMAND.');
}
