import { once } from 'node:events';
import { dirname } from 'node:path';
import { prepareNode } from '../on-host/setup/nodes';
import { buildProject } from '../on-host/build/project';
import { Failure, main, progress, start } from '../on-host/run';
import { boot } from '../on-host/vm/boot';
import { type Guest, prepareGuests } from '../on-host/vm/prepare';

interface Step {
  title: string;
  hasTests: boolean;
  /** Gives an exit status. */
  run: (onOutput: (data: Buffer) => void) => Promise<number | null>;
}

const MOCHA = ['node_modules/mocha/bin/mocha.js', '--forbid-only', '--forbid-pending', '--fail-zero', '--no-color'];
const PACKAGES = {
  strace: 'strace',
  git: 'git',
  iproute2: 'tc',
  nftables: 'nft',
  dmsetup: 'dmsetup',
  'btrfs-progs': 'mkfs.btrfs',
  'qemu-user': 'qemu-aarch64',
  'g++-aarch64-linux-gnu': 'aarch64-linux-gnu-g++',
};

function onHost(title: string, program: string, args: string[]): Step {
  return {
    title,
    hasTests: args[0] === MOCHA[0],
    async run(onOutput) {
      const child = start(program, args, { stdio: ['ignore', 'pipe', 'pipe'] });
      child.stdout?.on('data', onOutput);
      child.stderr?.on('data', onOutput);
      await once(child, 'close');
      return child.exitCode;
    },
  };
}

function inGuest(title: string, guest: Guest, specs: string[], node = process.execPath): Step {
  return {
    title: `${title} on Linux ${guest.release}`,
    hasTests: true,
    run: (onOutput) =>
      boot(guest, { command: [node, ...MOCHA, ...specs], share: [dirname(node)], seconds: 1200, onOutput }),
  };
}

const total = { passed: 0, failed: 0 };

/**
 * Runs a step and prints its output in one piece. A step that breaks without a failed test, or
 * that runs no test, counts as one failure.
 */
async function runStep({ title, hasTests, run }: Step) {
  progress(title);
  const began = Date.now();
  const chunks: Buffer[] = [];
  const status = await run((data) => chunks.push(data)).catch((error: unknown) => {
    chunks.push(Buffer.from(`\n${String(error)}\n`));
    return null;
  });
  const output = Buffer.concat(chunks).toString();
  const count = (word: string) => Number(new RegExp(`^ {2}(\\d+) ${word}`, 'm').exec(output)?.[1] ?? 0);
  const broke = status !== 0 || (hasTests && count('passing') === 0);
  total.passed += count('passing');
  total.failed += Math.max(count('failing'), Number(broke));
  console.log(`${output}${title}: ${broke ? 'FAILED' : 'ok'} (${Math.round((Date.now() - began) / 1000)} s)\n`);
}

/** Two at a time, in order. */
async function runSteps(steps: Step[]) {
  const queue = steps.values();
  await Promise.all(
    [1, 2].map(async () => {
      for (const step of queue) await runStep(step);
    }),
  );
}

main(async () => {
  const [only] = process.argv.slice(2);
  const unit = onHost('Unit tests', process.execPath, [...MOCHA, 'out/test/unit']);
  if (only === 'unit') {
    await buildProject();
    await runSteps([unit]);
  } else if (only === undefined) {
    const guests = await prepareGuests(['6.1', '6.12'], PACKAGES);
    const [node22, node24] = await Promise.all([
      prepareNode('x64', 22),
      prepareNode('x64', 24),
      prepareNode('arm64', 22),
    ]);
    await runSteps([onHost('Lint and types', 'npm', ['run', '--silent', 'lint']), unit]);
    await runSteps([
      ...guests.map((guest) => inGuest('Guest tests', guest, ['out/test/guest/core', 'out/test/guest'])),
      onHost('Package tests', process.execPath, [...MOCHA, 'out/test/package']),
      inGuest('Core tests with Node 22', guests[0], ['out/test/guest/core'], node22),
      inGuest('Core tests with Node 24', guests[1], ['out/test/guest/core'], node24),
      ...guests.map((guest) => inGuest('Tests that spoil the kernel', guest, ['out/test/guest/last'])),
    ]);
  } else {
    throw new Failure('usage: npm test | npm run test:unit');
  }
  console.log(`${total.passed} passed, ${total.failed} failed`);
  return total.failed === 0 ? 0 : 1;
});
