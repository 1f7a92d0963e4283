import { packCopy } from '../on-host/build/pack';
import { buildProject } from '../on-host/build/project';
import { scratch } from '../on-host/paths';
import { Failure, main } from '../on-host/run';
import { ARM64_COMPILER } from '../on-host/setup/host';
import { checkHostForPacking } from '../on-host/setup/preconditions';
import { requireMicromamba } from '../on-host/setup/runtimes';
import { MOCHA, onHost, runSteps, type Step, total } from '../on-host/steps';
import { stepsOnTargets, stepsOnUsualKernel } from '../on-host/targets';

const folder = scratch('packed');
let packing: Promise<string> | undefined;
/** The first step that needs the tarball makes it. */
const pack = () => (packing ??= packCopy(folder).then(() => folder));

const lint = onHost('Lint and types', 'npm', ['run', '--silent', 'lint']);
const unit = onHost('Unit tests', process.execPath, [...MOCHA, 'out/test/unit']);
const ofPackage = onHost('Package tests', process.execPath, [...MOCHA, 'out/test/package'], { PACKED_FOLDER: folder });
const afterPacking = (step: Step): Step => ({ ...step, run: (onOutput) => pack().then(() => step.run(onOutput)) });

// The tarball has an addon for arm64.
const usual = async () => [...(await stepsOnUsualKernel(ARM64_COMPILER)), afterPacking(ofPackage), lint, unit];

/** Each installs what it needs, and gives its steps. */
const TIERS = new Map<string, () => Promise<Step[]>>([
  ['unit', () => buildProject().then(() => [unit])],
  ['', usual],
  ['targets', () => stepsOnTargets(pack)],
  ['all', async () => [...(await usual()), ...(await stepsOnTargets(pack))]],
]);

main(async () => {
  const tier = process.argv.slice(2).join(' ');
  const prepare = TIERS.get(tier);
  if (!prepare) throw new Failure('usage: npm test [-- all] | npm run test:unit | npm run test:targets');
  if (tier === 'targets' || tier === 'all') requireMicromamba();
  if (tier !== 'unit') checkHostForPacking();
  await runSteps(await prepare());
  console.log(`${total.passed} passed, ${total.failed} failed`);
  return total.failed === 0 ? 0 : 1;
});
