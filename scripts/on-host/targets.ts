// Decides which tests in test/guest run on which target. A target is a combination of kernel, virtual hardware and
// JavaScript runtime. The default target, Linux 6.1 with the host's Node, runs the main suite. Each other target runs
// only the tests whose result could be different there.
import { dirname, join } from 'node:path';
import { installPackages } from './setup/host';
import { prepareMuslLibraries } from './setup/musl';
import { prepareSriovQemu } from './setup/qemu';
import { prepareNode, prepareRuntime } from './setup/runtimes';
import { MOCHA, type Step } from './steps';
import { boot, nodeOf } from './vm/boot';
import { shellLine } from './vm/initramfs';
import { type Guest, prepareGuests } from './vm/prepare';

const PACKAGES = {
  strace: 'strace',
  git: 'git',
  iproute2: 'tc',
  nftables: 'nft',
  dmsetup: 'dmsetup',
  sudo: 'sudo',
  systemd: '/usr/lib/systemd/systemd',
  lsof: 'lsof',
  procps: 'sysctl',
  ipset: 'ipset',
  ipvsadm: 'ipvsadm',
  quota: 'quotaon',
  iptables: 'iptables-legacy',
  e2fsprogs: 'mkfs.ext4',
  'bcache-tools': 'make-bcache',
  'btrfs-progs': 'mkfs.btrfs',
};

const files = (names: string) => names.split(/\s+/).map((name) => `out/test/guest/${name}.test.js`);

/**
 * The tests that must run last in a VM, because they change the kernel until reboot. For example, they cause an oops or
 * set kernel.modules_disabled.
 */
const LAST = 'out/test/guest/last';
const WIDE = 'out/test/guest/wide';
const CAUSES = 'out/test/guest/causes';
const RECIPES = 'out/test/guest/recipes';
const BASICS = files('targets/basics');
/** The tests that run with every supported version of Node. */
const ON_ANY_NODE = [...BASICS, ...files('targets/permissions targets/debugger targets/systemd targets/fake-timers')];
const ALL = ['out/test/guest/core', 'out/test/guest', RECIPES, ...ON_ANY_NODE, LAST];
/**
 * The Linux 6.1 tests are split between two VMs, and these are the tests for the second VM. That VM starts later than
 * the first, so it gets fewer tests.
 */
const SECOND_PART = [
  ...files('stress users dependencies protect command driver-users hints names idle-disks disk-users'),
  CAUSES,
];
const KERNEL_DEPENDENT = files(
  'core/module-state core/unload real-modules holders pins resources stacked-interfaces shared-adapters library-drivers protect disks-in-use idle-disks remote-disks remedies dependencies sweep stress',
);
const USERS = files('users driver-users families hints disks disk-users manual watchdog');
const NODE_DEPENDENT = [...ON_ANY_NODE, ...files('core/threads core/workers')];
const WITHOUT_DUMMIES = files('targets/basics holders pins stacked-interfaces dependencies sweep last/0-census');

/**
 * How long a guest VM may run without finishing a test before it is killed. Mocha's own timeout is shorter so that it
 * normally fires first, because mocha can report which test hung.
 */
const STALLED_SECONDS = 900;

/** One run of mocha in a guest VM. */
interface Suite {
  specs: string[];
  /** The path of the Node binary that runs mocha. */
  node?: string;
  /** The path of the runtime (Node, Bun or Deno) that the tests spawn to run the package. Defaults to `node`. */
  runtime?: string;
}

interface Extras {
  /**
   * Runs `npm pack` and returns a folder with the extracted tarball in package/. If this is set, the tests' child
   * processes use that package instead of the build in the checkout.
   */
  pack?: () => Promise<string>;
  /** A folder that contains musl's dynamic loader and the libraries for a runtime that is linked against musl. */
  musl?: string;
  wide?: boolean;
  sriovQemu?: string[];
}

function inGuest(title: string, guest: Guest, suites: Suite[], extras: Extras = {}): Step {
  const { pack, musl, wide = false, sriovQemu } = extras;
  const lines = suites.flatMap(({ specs, node = nodeOf(guest), runtime = node }) => [
    shellLine(['echo', runtime]),
    `${shellLine(['env', `RUNTIME_UNDER_TEST=${runtime}`, node, ...MOCHA, ...specs])} || status=1`,
  ]);
  const setUp = musl ? ['ln -sf "$1/ld-musl-x86_64.so.1" /lib/', 'echo "$1" >/etc/ld-musl-x86_64.path'] : [];
  const script = ['exec 2>&1', 'status=0', ...setUp, ...lines, 'exit $status'].join('\n');
  const programs = suites.flatMap(({ runtime }) => runtime ?? []);
  const nodes = suites.flatMap(({ node }) => node ?? []);
  return {
    title: `${title} on Linux ${guest.release}`,
    suites: suites.length,
    async run(onOutput) {
      const packed = pack && join(await pack(), 'package');
      const command = [
        'env',
        ...(packed ? [`PACKAGE_UNDER_TEST=${packed}`] : []),
        'sh',
        '-ec',
        script,
        'sh',
        musl ?? '',
      ];
      const share = [...programs.map((path) => dirname(path)), packed, musl].filter((path) => path !== undefined);
      return boot(guest, {
        command,
        share,
        nodes: [nodeOf(guest), ...nodes],
        wide,
        sriovQemu,
        seconds: STALLED_SECONDS,
        onOutput,
      });
    },
  };
}

/**
 * Returns the two test steps that run the main suite on Linux 6.1. The suite is split between two VMs that run in
 * parallel, because an emulated VM uses only one of the host's cores.
 */
export async function stepsOnDefaultKernel(morePackages: Record<string, string>): Promise<[Step, Step]> {
  const [guest] = await prepareGuests(['6.1'], { ...PACKAGES, ...morePackages });
  return [
    inGuest('Guest tests, part 1', guest, [{ specs: [...ALL, ...SECOND_PART.map((file) => `--ignore=${file}`)] }]),
    inGuest('Guest tests, part 2', guest, [{ specs: SECOND_PART }]),
  ];
}

/**
 * Returns the test steps of `npm run test:targets`, slowest first, after downloading the kernels and runtimes that they
 * need.
 *
 * @param pack A function that builds the npm tarball, and returns the folder that contains it.
 */
export async function stepsOnTargets(pack: () => Promise<string>): Promise<Step[]> {
  const [older, newer, newest, arm64, uml] = await prepareGuests(['6.1', '6.12', 'newest', 'arm64', 'uml'], PACKAGES);
  // The "wide" guest, a VM with extra hardware, needs QEMU's plug-in for the QXL display adapter. Debian 13 ships the
  // plug-in in a separate package. Debian 12 installs it along with QEMU, so this call does nothing there.
  await installPackages({ 'qemu-system-modules-spice': '/usr/lib/x86_64-linux-gnu/qemu/hw-display-qxl.so' });
  // Install the Node versions one after another, because they share micromamba's download folder.
  const [node22, node24, node26] = [await prepareNode(22, '2.28'), await prepareNode(24), await prepareNode(26)];
  const [bun, deno, bunMusl, musl, sriovQemu] = await Promise.all([
    prepareRuntime('bun'),
    prepareRuntime('deno'),
    prepareRuntime('bun-musl'),
    prepareMuslLibraries(),
    prepareSriovQemu(),
  ]);
  const nodes = [
    { node: node22, specs: [...files('targets/old-glibc'), ...NODE_DEPENDENT] },
    { node: node24, specs: NODE_DEPENDENT },
  ];
  const others = [{ node: node26, specs: ON_ANY_NODE }, ...[bun, deno].map((runtime) => ({ runtime, specs: BASICS }))];
  const underMusl = {
    runtime: bunMusl,
    specs: files('targets/musl targets/basics core/threads core/workers last/1-oops'),
  };
  return [
    inGuest('Kernel-dependent tests', newer, [{ specs: [...KERNEL_DEPENDENT, ...USERS, CAUSES, RECIPES, LAST] }]),
    inGuest("Debian's own modules", newest, [{ specs: WITHOUT_DUMMIES }]),
    ...[older, newer].map((guest) => inGuest('Extra hardware', guest, [{ specs: [WIDE] }], { wide: true })),
    inGuest('Node 22 on glibc 2.28, and Node 24', newer, nodes, { pack }),
    inGuest('musl', older, [underMusl], { pack, musl }),
    inGuest('Node 26, Bun and Deno', older, others, { pack }),
    inGuest('arm64', arm64, [{ specs: [...BASICS, ...files('targets/arm64')] }], { pack }),
    ...[older, newer].map((guest) => inGuest('SR-IOV', guest, [{ specs: files('targets/sriov') }], { sriovQemu })),
    inGuest('A kernel without forced unloading', uml, [{ specs: files('targets/no-force') }]),
  ];
}
