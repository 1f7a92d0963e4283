import { expect } from 'chai';
import { groupOf } from '../../lib/resources/module-disks';

// Each inner list has disks that need the same modules. The paths follow /sys/block on Debian's Linux 6.1 and 6.12.
const USB = 'pci0000:00/0000:00:0b.0/usb2/2-1/2-1:1.0';
const GROUPS = [
  ['virtual/block/ram0', 'virtual/block/ram15'],
  ['virtual/block/zram0'],
  ['virtual/block/dm-0', 'virtual/block/dm-12'],
  [`${USB}/host0/target0:0:0/0:0:0:0/block/sda`, `${USB}/host0/target0:0:0/0:0:0:1/block/sdab`],
  [`${USB}/host0/target0:0:0/0:0:0:2/block/sr0`],
  ['pseudo_0/adapter0/host1/target1:0:0/1:0:0:0/block/sdc'],
  ['virtual/nvme-fabrics/ctl/nvme1/nvme1c1n1', 'virtual/nvme-fabrics/ctl/nvme1/nvme1c1n2'],
  ['virtual/nvme-fabrics/ctl/nvme2/nvme1c2n1'],
  ['virtual/mtd/mtd0/mtdblock0'],
  ['virtual/mtd/mtd1/mtdblock1'],
];

describe('disks', () => {
  it('are in one group only if they need the same modules', () => {
    const keys = GROUPS.map((paths) => [...new Set(paths.map((path) => groupOf(`/sys/devices/${path}`)))]);
    expect(keys.flat()).to.have.length(GROUPS.length);
    expect(new Set(keys.flat()).size).to.equal(GROUPS.length);
  });
});
