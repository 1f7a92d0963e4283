import { main, progress } from './setup/run.mjs';
import { boot } from './vm/boot.mjs';
import { prepareGuests } from './vm/prepare.mjs';

await main(async () => {
  const [guest] = await prepareGuests(['6.1']);
  progress(`Booting Linux ${guest.release}`);
  return boot(guest, { command: ['node', 'scripts/guest/demo.mjs'], seconds: 180 });
});
