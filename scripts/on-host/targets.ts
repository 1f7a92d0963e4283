// Which guest tests run where. Linux 6.1 with this Node runs them all, and each other target what differs there.
import { dirname, join } from 'node:path';
import { prepareMuslLibraries } from './setup/musl';
import { prepareRuntime } from './setup/runtimes';
import { MOCHA, type Step } from './steps';
import { boot } from './vm/boot';
import { shellLine } from './vm/initramfs';
import { type Guest, prepareGuests } from './vm/prepare';

const PACKAGES = {
  strace: 'strace',
  git: 'git',
  iproute2: 'tc',
  nftables: 'nft',
  dmsetup: 'dmsetup',
  'btrfs-progs': 'mkfs.btrfs',
};

const files = (names: string) => names.split(/\s+/).map((name) => `out/test/guest/${name}.test.js`);

/** They leave the kernel spoilt, so they end a boot. */
const LAST = 'out/test/guest/last';
const BY_KERNEL = files('core/module-state real-modules driver-users families pins cargo dependencies sweep');
const BY_NODE = files('targets/basics targets/permissions core/threads core/workers');
const BASICS = files('targets/basics');

/** One start of mocha. */
interface Suite {
  specs: string[];
  /** The Node that runs mocha, and the runtime that the tests start. */
  node?: string;
  runtime?: string;
}

interface Extras {
  /** The unpacked tarball, to try in place of the checkout's build. */
  packed?: string;
  /** A folder with musl's loader and libraries. */
  musl?: string;
}

function inGuest(title: string, guest: Guest, suites: Suite[], { packed, musl }: Extras = {}): Step {
  const lines = suites.flatMap(({ specs, node = process.execPath, runtime = node }) => {
    const env = [`RUNTIME_UNDER_TEST=${runtime}`, ...(packed ? [`PACKAGE_UNDER_TEST=${packed}`] : [])];
    return [shellLine(['echo', runtime]), `${shellLine(['env', ...env, node, ...MOCHA, ...specs])} || status=1`];
  });
  const setUp = musl ? ['ln -sf "$1/ld-musl-x86_64.so.1" /lib/', 'echo "$1" >/etc/ld-musl-x86_64.path'] : [];
  const script = ['status=0', ...setUp, ...lines, 'exit $status'].join('\n');
  const programs = suites.flatMap(({ node, runtime }) => [node, runtime]).filter((path) => path !== undefined);
  const share = [...programs.map((path) => dirname(path)), packed, musl].filter((path) => path !== undefined);
  return {
    title: `${title} on Linux ${guest.release}`,
    suites: suites.length,
    run: (onOutput) =>
      boot(guest, { command: ['sh', '-ec', script, 'sh', musl ?? ''], share, seconds: 1500, onOutput }),
  };
}

export const prepareTargets = () => prepareGuests(['6.1', '6.12', 'arm64', 'uml'], PACKAGES);

type Guests = Awaited<ReturnType<typeof prepareTargets>>;

/** The steps that need nothing but the checkout's build. */
export function stepsForCheckout([older, newer]: Guests): [Step, Step] {
  const all = ['out/test/guest/core', 'out/test/guest', ...files('targets/basics targets/permissions'), LAST];
  return [
    inGuest('All guest tests', older, [{ specs: all }]),
    inGuest('What depends on the kernel', newer, [{ specs: [...BY_KERNEL, LAST] }]),
  ];
}

/** The steps that try the prebuilds in `folder`, which `packCopy` has filled. */
export async function stepsForPackage([older, newer, arm64, uml]: Guests, folder: string) {
  const packed = join(folder, 'package');
  const [node22, node24, node26, nodeArm64, bun, deno, bunMusl, musl] = await Promise.all([
    prepareRuntime('node-22'),
    prepareRuntime('node-24'),
    prepareRuntime('node-26'),
    prepareRuntime('node-22-arm64'),
    prepareRuntime('bun'),
    prepareRuntime('deno'),
    prepareRuntime('bun-musl'),
    prepareMuslLibraries(),
  ]);
  const nodes = [node22, node24].map((node) => ({ node, specs: BY_NODE }));
  const others = [
    { node: node26, specs: files('targets/basics targets/permissions') },
    ...[bun, deno].map((runtime) => ({ runtime, specs: BASICS })),
  ];
  const underMusl = {
    runtime: bunMusl,
    specs: files('targets/musl targets/basics core/threads core/workers last/1-oops'),
  };
  return [
    inGuest('Node 22 and 24', newer, nodes, { packed }),
    inGuest('musl', older, [underMusl], { packed, musl }),
    inGuest('Node 26, Bun and Deno', older, others, { packed }),
    inGuest('arm64', arm64, [{ node: nodeArm64, specs: [...BASICS, ...files('targets/arm64')] }], { packed }),
    inGuest('A kernel without force', uml, [{ specs: files('targets/no-force') }]),
  ];
}
