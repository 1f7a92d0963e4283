import { packCopy } from '../on-host/build/pack';
import { buildProject } from '../on-host/build/project';
import { scratch } from '../on-host/paths';
import { Failure, main } from '../on-host/run';
import { ARM64_COMPILER } from '../on-host/setup/host';
import { checkHostForGuest, checkHostForPacking } from '../on-host/setup/preconditions';
import { requireMicromamba } from '../on-host/setup/runtimes';
import { MOCHA, onHost, runSteps, type Step, total } from '../on-host/steps';
import { stepsOnTargets, stepsOnDefaultKernel } from '../on-host/targets';

const folder = scratch('packed');
let packing: Promise<string> | undefined;
/**
 * Runs `npm pack` on a copy of the checkout, and returns the folder with the tarball. Later calls reuse the tarball.
 */
const pack = () => (packing ??= packCopy(folder).then(() => folder));

const lint = onHost('Lint and types', 'npm', ['run', '--silent', 'lint']);
const unit = onHost('Unit tests', process.execPath, [...MOCHA, 'out/test/unit']);
const packageTests = onHost('Package tests', process.execPath, [...MOCHA, 'out/test/package'], {
  PACKED_FOLDER: folder,
});
const afterPacking = (step: Step): Step => ({ ...step, run: (onOutput) => pack().then(() => step.run(onOutput)) });

async function defaultSteps(): Promise<Step[]> {
  // Also install the arm64 cross compiler, because the package tests expect an arm64 addon in the tarball.
  const [longer, shorter] = await stepsOnDefaultKernel(ARM64_COMPILER);
  return [longer, afterPacking(packageTests), shorter];
}

/** A tier is a set of tests that one command runs, such as `npm test` or `npm run test:unit`. */
interface Tier {
  /** The test steps that need only the project's build. They run while `prepare` sets up the slower steps. */
  quick: Step[];
  /** Installs the kernels, QEMU and other tools that the slower test steps need, and then returns those steps. */
  prepare: () => Promise<Step[]>;
}

const TIERS = new Map<string, Tier>([
  ['unit', { quick: [unit], prepare: () => Promise.resolve([]) }],
  ['', { quick: [lint, unit], prepare: defaultSteps }],
  ['targets', { quick: [], prepare: () => stepsOnTargets(pack) }],
  ['all', { quick: [lint, unit], prepare: async () => [...(await defaultSteps()), ...(await stepsOnTargets(pack))] }],
]);

main(async () => {
  const name = process.argv.slice(2).join(' ');
  const tier = TIERS.get(name);
  if (!tier) throw new Failure('usage: npm test [-- all] | npm run test:unit | npm run test:targets');
  if (name === 'targets' || name === 'all') requireMicromamba();
  if (name !== 'unit') {
    checkHostForPacking();
    checkHostForGuest();
  }
  await buildProject();
  const [others] = await Promise.all([tier.prepare(), runSteps(tier.quick)]);
  await runSteps(others);
  console.log(`${total.passed} passed, ${total.failed} failed`);
  return total.failed === 0 ? 0 : 1;
});
