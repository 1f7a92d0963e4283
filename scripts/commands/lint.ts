import { updateDist } from '../on-host/build/project';
import { lint } from '../on-host/checks';
import { main } from '../on-host/run';

main(async () => {
  await updateDist();
  await lint();
});
