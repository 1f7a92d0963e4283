// Tests the proof that a disk is idle against a model of the references that the kernel takes for open disks.
import { expect } from 'chai';
import fc from 'fast-check';
import { idleProver } from '../../lib/resources/idle-proof';
import { forAll, mustReach } from '../support/property';

/** How each kernel counts: whether every opener takes its own reference, and how often swap opens its device. */
const KERNELS = [
  { release: '4.18.0-553.el8_10.x86_64', eachOnDriver: false, eachOnHost: false, swapOpens: 2 },
  { release: '5.10.0-33-amd64', eachOnDriver: false, eachOnHost: false, swapOpens: 2 },
  { release: '5.15.0-119-generic', eachOnDriver: true, eachOnHost: false, swapOpens: 2 },
  { release: '6.1.0-59-amd64', eachOnDriver: true, eachOnHost: false, swapOpens: 2 },
  { release: '6.12.122+deb12-amd64', eachOnDriver: true, eachOnHost: true, swapOpens: 1 },
  { release: '7.3-rc1', eachOnDriver: true, eachOnHost: true, swapOpens: 1 },
];

/** The visible ways to claim a device: what sysfs and /proc show, and how often the device is really open. */
const CLAIMS = {
  none: { opens: () => 0 },
  mount: { opens: () => 1, isMountedOrSwap: true },
  swap: { opens: ({ swapOpens }) => swapOpens, isMountedOrSwap: true },
  volume: { opens: () => 1, holders: ['dm-0'] },
  volumes: { opens: () => 3, holders: ['dm-0', 'dm-1', 'dm-12'] },
  raid: { opens: () => 1, holders: ['md127'] },
  'shared cache': { opens: () => 1, holders: ['bcache0', 'bcache1', 'bcache2'] },
};

const WITNESSES = [
  { driver: 'sd_mod', host: 'ahci' },
  { driver: 'sd_mod', host: 'usb_storage' },
  { driver: 'sd_mod', host: undefined },
  { driver: 'nvme_core', host: 'nvme' },
  { driver: 'nvme_core', host: undefined },
];

const mostly = (usual, other) => fc.oneof({ weight: 4, arbitrary: fc.constant(usual) }, other);

/** Generates disks. The first device of each is the whole disk, and the others are its partitions. */
function disks({ claims = Object.keys(CLAIMS), hidden, passing }) {
  const device = fc.record({ claim: fc.oneof(fc.constant('none'), fc.constantFrom(...claims)), hidden, passing });
  const disk = fc.record({
    witnesses: fc.constantFrom(...WITNESSES),
    devices: fc.array(device, { minLength: 1, maxLength: 3 }),
  });
  return fc.array(disk, { minLength: 2, maxLength: 4 });
}

/** Returns a module's references at one moment: 0 is before the scan for uses, and 1 is after it. */
function countOf(module, machine, kernel, moment) {
  let count = 0;
  for (const { witnesses, devices } of machine) {
    const [whole, ...partitions] = devices.map(
      ({ claim, hidden, passing }) => CLAIMS[claim].opens(kernel) + hidden + Number(passing[moment]),
    );
    const openPartitions = partitions.filter((opens) => opens > 0).length;
    const allOpens = partitions.reduce((sum, opens) => sum + opens, whole);
    // On old kernels, the first opener of a partition also opens the whole disk.
    const sharedOnDriver = openPartitions + Number(allOpens > 0);
    if (module === witnesses.driver) count += kernel.eachOnDriver ? allOpens : sharedOnDriver;
    if (module === witnesses.host) count += kernel.eachOnHost ? allOpens : whole + openPartitions;
  }
  return count;
}

function proverFor(machine, kernel, builtIn, error = () => 0) {
  const visible = machine.flatMap(({ witnesses, devices }) =>
    devices.map(({ claim }, index) => {
      const { isMountedOrSwap = false, holders = [] } = CLAIMS[claim];
      return { witnesses, isPartition: index > 0, attached: false, isMountedOrSwap, holders };
    }),
  );
  const countsOf = (module) => [0, 1].map((moment) => countOf(module, machine, kernel, moment) + error(module));
  return idleProver(visible, kernel.release, (module) => (builtIn.includes(module) ? undefined : countsOf(module)));
}

const withoutVisibleUse = (machine) => machine.filter(({ devices }) => devices.every(({ claim }) => claim === 'none'));
const hasHiddenUse = ({ devices }) => devices.some(({ hidden }) => hidden > 0);

const anyKernel = fc.constantFrom(...KERNELS);
const someBuiltIn = fc.subarray(['sd_mod', 'ahci', 'usb_storage', 'nvme_core', 'nvme']);
const quiet = { hidden: fc.constant(0), passing: fc.constant([false, false]) };

describe('the proof that a disk is idle', () => {
  for (const kernel of KERNELS) {
    it(`never succeeds for a disk with a hidden use, on Linux ${kernel.release}`, () => {
      const expectOfUsed = mustReach();
      const passing = mostly([false, false], fc.tuple(fc.boolean(), fc.boolean()));
      const others = disks({ hidden: mostly(0, fc.nat(2)), passing });
      forAll(others, fc.integer({ min: 1, max: 2 }), someBuiltIn, (machine, hidden, builtIn) => {
        const devices = [{ claim: 'none', hidden, passing: [false, false] }];
        for (const witnesses of WITNESSES) {
          const all = [...machine, { witnesses, devices }];
          const prove = proverFor(all, kernel, builtIn);
          for (const disk of withoutVisibleUse(all).filter(hasHiddenUse)) {
            expectOfUsed(prove(disk.witnesses).isIdle).to.equal(false);
          }
        }
      });
    });
  }

  it('succeeds on a current kernel whatever is mounted or built on the other disks', () => {
    const expectOfIdle = mustReach();
    forAll(disks(quiet), fc.constantFrom(...KERNELS.slice(-2)), (machine, kernel) => {
      const prove = proverFor(machine, kernel, []);
      for (const { witnesses } of withoutVisibleUse(machine)) expectOfIdle(prove(witnesses).isIdle).to.equal(true);
    });
  });

  it("succeeds on every kernel if nothing uses a disk of the same host's driver", () => {
    forAll(disks({ ...quiet, hidden: fc.nat(1) }), anyKernel, (machine, kernel) => {
      const verdict = proverFor(machine, kernel, [])({ driver: 'sd_mod', host: 'uas' });
      expect(verdict).to.eql({ isIdle: true, witness: 'uas' });
    });
  });

  it("is decided by the host's driver if that has a count, whatever the count of the disk's driver is", () => {
    forAll(
      disks({ ...quiet, hidden: fc.nat(1) }),
      anyKernel,
      fc.integer({ min: -3, max: 3 }),
      (machine, kernel, by) => {
        const [witnesses] = WITNESSES;
        const skewed = proverFor(machine, kernel, [], (module) => (module === 'sd_mod' ? by : 0));
        expect(skewed(witnesses)).to.eql(proverFor(machine, kernel, ['sd_mod'])(witnesses));
      },
    );
  });

  it('fails if the known references exceed the count, or if no witness has a count', () => {
    forAll(disks(quiet), (machine) => {
      for (const witnesses of WITNESSES) {
        expect(proverFor(machine, KERNELS.at(-1), [], () => -1)(witnesses).isIdle).to.equal(false);
        expect(proverFor(machine, KERNELS.at(-1), Object.values(witnesses))(witnesses)).to.eql({ isIdle: false });
      }
    });
  });
});
