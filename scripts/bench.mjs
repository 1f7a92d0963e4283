import { cpus } from 'node:os';
import { loading, overhead, waitingCost } from './bench/host.mjs';
import { main } from './setup/run.mjs';
import { boot } from './vm/boot.mjs';
import { prepareGuests } from './vm/prepare.mjs';

await main(async () => {
  const [guest] = await prepareGuests(['6.1'], { psmisc: 'fuser' });
  const mode = process.env.VM_KVM === '1' ? 'KVM' : 'emulated';
  console.log(`Medians. Node ${process.version}, Linux ${guest.release} (${mode}), on ${cpus().length} x ${cpus()[0]?.model}`);
  const status = await boot(guest, { command: ['node', 'scripts/bench/guest.mjs'], seconds: 1200 });
  await loading();
  await overhead(guest.fixtures);
  await waitingCost(guest.fixtures);
  return status;
});
