import { buildDist } from '../on-host/build/bundle';
import { main } from '../on-host/run';

main(buildDist);
