// Which guest tests run where. Linux 6.1 with this Node runs them all, and each other target what differs there.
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
  'btrfs-progs': 'mkfs.btrfs',
};

const files = (names: string) => names.split(/\s+/).map((name) => `out/test/guest/${name}.test.js`);

/** They leave the kernel spoilt, so they end a boot. */
const LAST = 'out/test/guest/last';
const WIDE = 'out/test/guest/wide';
const CAUSES = 'out/test/guest/causes';
const RECIPES = 'out/test/guest/recipes';
const BASICS = files('targets/basics');
/** What each Node must do. */
const ON_ANY_NODE = [...BASICS, ...files('targets/permissions targets/debugger targets/systemd')];
const ALL = ['out/test/guest/core', 'out/test/guest', RECIPES, ...ON_ANY_NODE, LAST];
/** With the package tests, they take about as long as the rest. */
const SECOND_PART = [...files('stress users dependencies protect command driver-users hints'), CAUSES];
const KERNEL_DEPENDENT = files(
  'core/module-state core/unload real-modules holders pins cargo links lodgers lent-drivers protect remedies dependencies sweep stress',
);
const USERS = files('users driver-users families hints disks manual watchdog');
const NODE_DEPENDENT = [...ON_ANY_NODE, ...files('core/threads core/workers')];
const WITHOUT_DUMMIES = files('targets/basics holders pins links dependencies sweep last/0-census');

/** How long a guest may go without finishing a test. Mocha's limit is shorter, since it can say which test hangs. */
const STALLED_SECONDS = 900;

/** One start of mocha. */
interface Suite {
  specs: string[];
  /** The Node that runs mocha, and the runtime that the tests start. */
  node?: string;
  runtime?: string;
}

interface Extras {
  /** Gives the unpacked tarball, to try in place of the checkout's build. */
  pack?: () => Promise<string>;
  /** A folder with musl's loader and libraries. */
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

/** All guest tests on 6.1, in two boots, since a guest keeps only one core busy. */
export async function stepsOnDefaultKernel(morePackages: Record<string, string>): Promise<[Step, Step]> {
  const [guest] = await prepareGuests(['6.1'], { ...PACKAGES, ...morePackages });
  return [
    inGuest('Guest tests, part 1', guest, [{ specs: [...ALL, ...SECOND_PART.map((file) => `--ignore=${file}`)] }]),
    inGuest('Guest tests, part 2', guest, [{ specs: SECOND_PART }]),
  ];
}

/** The other kernels, machines and runtimes, longest first. `pack` gives a folder that `packCopy` has filled. */
export async function stepsOnTargets(pack: () => Promise<string>): Promise<Step[]> {
  const [older, newer, newest, arm64, uml] = await prepareGuests(['6.1', '6.12', 'newest', 'arm64', 'uml'], PACKAGES);
  // One of the wide guest's displays. Debian 12's QEMU has brought it along, and has no such package.
  await installPackages({ 'qemu-system-modules-spice': '/usr/lib/x86_64-linux-gnu/qemu/hw-display-qxl.so' });
  // One at a time, as they share micromamba's downloads.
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
    inGuest('What depends on the kernel', newer, [{ specs: [...KERNEL_DEPENDENT, ...USERS, CAUSES, RECIPES, LAST] }]),
    inGuest("Debian's own modules", newest, [{ specs: WITHOUT_DUMMIES }]),
    ...[older, newer].map((guest) => inGuest('More hardware', guest, [{ specs: [WIDE] }], { wide: true })),
    inGuest('Node 22 on glibc 2.28, and Node 24', newer, nodes, { pack }),
    inGuest('musl', older, [underMusl], { pack, musl }),
    inGuest('Node 26, Bun and Deno', older, others, { pack }),
    inGuest('arm64', arm64, [{ specs: [...BASICS, ...files('targets/arm64')] }], { pack }),
    ...[older, newer].map((guest) => inGuest('SR-IOV', guest, [{ specs: files('targets/sriov') }], { sriovQemu })),
    inGuest('A kernel without force', uml, [{ specs: files('targets/no-force') }]),
  ];
}
