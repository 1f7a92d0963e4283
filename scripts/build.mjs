import { buildProject } from './setup/project.mjs';
import { main } from './setup/run.mjs';

await main(buildProject);
