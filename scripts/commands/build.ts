import { buildProject } from '../on-host/build/project';
import { main } from '../on-host/run';

main(buildProject);
