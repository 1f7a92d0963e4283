import { packCopy } from '../on-host/build/pack';
import { buildProject } from '../on-host/build/project';
import { scratch } from '../on-host/paths';
import { Failure, main, progress } from '../on-host/run';
import { prepareMusl } from '../on-host/setup/musl';
import { MOCHA, onHost, runSteps, total } from '../on-host/steps';
import { prepareTargets, stepsForCheckout, stepsForPackage } from '../on-host/targets';

const unit = onHost('Unit tests', process.execPath, [...MOCHA, 'out/test/unit']);

async function allSteps() {
  const guests = await prepareTargets();
  // Packing needs these too, and would fetch them from another process.
  await Promise.all([prepareMusl('amd64'), prepareMusl('arm64')]);
  progress('Packing a copy of the checkout');
  const packed = scratch('packed');
  const [forPackage] = await Promise.all([stepsForPackage(guests, packed), packCopy(packed)]);
  const [longest, ...forCheckout] = stepsForCheckout(guests);
  return [
    longest,
    onHost('Lint and types', 'npm', ['run', '--silent', 'lint']),
    unit,
    ...forCheckout,
    onHost('Package tests', process.execPath, [...MOCHA, 'out/test/package'], { PACKED_FOLDER: packed }),
    ...forPackage,
  ];
}

main(async () => {
  const [only] = process.argv.slice(2);
  if (only === 'unit') {
    await buildProject();
    await runSteps([unit]);
  } else if (only === undefined) {
    await runSteps(await allSteps());
  } else {
    throw new Failure('usage: npm test | npm run test:unit');
  }
  console.log(`${total.passed} passed, ${total.failed} failed`);
  return total.failed === 0 ? 0 : 1;
});
