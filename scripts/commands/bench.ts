import { cpus } from 'node:os';
import { loading, overhead, waitingCost } from '../on-host/bench';
import { main } from '../on-host/run';
import { boot } from '../on-host/vm/boot';
import { prepareGuests } from '../on-host/vm/prepare';

main(async () => {
  const [guest] = await prepareGuests(['6.1'], { psmisc: 'fuser' });
  const mode = process.env.VM_KVM === '1' ? 'KVM' : 'emulated';
  console.log(
    `All times are medians. Node ${process.version}, Linux ${guest.release} (${mode}), on ${cpus().length} x ${cpus()[0]?.model}`,
  );
  const status = await boot(guest, { command: ['node', 'out/scripts/in-guest/bench.js'], seconds: 3600 });
  await loading();
  await overhead(guest.fixtures);
  await waitingCost(guest.fixtures);
  return status;
});
