import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { addNvmePort, connectNvme } from '../support/configfs';
import { RECIPES, runExample, SILENT } from '../support/examples';
import { loaded, modprobe, run, suite, untilDisk, untilOpenable } from '../support/kernel';
import { addNamespace, addRdmaAdapter, ip } from '../support/network';
import { IN_CONTAINER } from '../support/processes';

async function expectSpared(name, kept, prefix) {
  const { status, stdout, stderr } = await runExample(RECIPES.guard, [name], prefix);
  expect({ status, stdout }).to.eql({ status: 1, stdout: kept ? `kept: [ '${kept}' ]\n` : 'kept: []\n' });
  expect(stderr).to.match(new RegExp(`^ModuleProtectedError: EAGAIN: cannot unload '${name}': .*\n$`));
  expect(loaded()).to.include(name);
}

async function expectUnloaded(name) {
  expect(await runExample(RECIPES.guard, [name])).to.include(SILENT);
  expect(loaded()).not.to.include(name);
}

suite('the recipe to protect network interfaces and disks', () => {
  it('refuses while an interface is up, and unloads once it is down', async () => {
    modprobe('wireguard');
    ip('link add wg0 up type wireguard');
    await expectSpared('wireguard', 'wg0');
    ip('link set wg0 down');
    await expectUnloaded('wireguard');
  });

  it('refuses only while an interface is up, also if sysfs does not show its type', async () => {
    modprobe('dummy', 'wireguard');
    ip('link add d0 up type dummy');
    await expectSpared('dummy', 'd0');
    ip('link set d0 down');
    await expectUnloaded('wireguard');
    await expectUnloaded('dummy');
  });

  it('refuses a virtual interface driver in a container or while another namespace exists, but not other modules', async () => {
    modprobe('dummy', 'vfat');
    await expectSpared('dummy', undefined, IN_CONTAINER);
    addNamespace();
    ip('link add d0 type dummy');
    await expectSpared('dummy');
    await expectUnloaded('fat');
  });

  it('refuses to unload the driver of a USB disk or of an NVMe disk over TCP', async () => {
    modprobe('sd_mod', 'xhci_pci', 'usb_storage');
    addNvmePort('tcp');
    connectNvme('tcp');
    await untilDisk();
    await untilOpenable('/dev/nvme0n1');
    await expectSpared('usb_storage', 'sda');
    await expectSpared('nvme_tcp', 'nvme0n1');
    expect(['/dev/sda', '/dev/nvme0n1'].filter(existsSync)).to.have.length(2);
  });

  it("refuses to unload nvme_rdma while it has a disk but, as documented, not the RDMA adapter's driver", async () => {
    addRdmaAdapter();
    addNvmePort('rdma');
    connectNvme('rdma');
    await untilOpenable('/dev/nvme0n1');
    await expectSpared('nvme_rdma', 'nvme0n1');
    await expectUnloaded('rdma_rxe');
    expect(() => run('sh', '-c', 'dd if=/dev/zero of=/dev/nvme0n1 count=1 conv=nocreat,fsync 2>&1')).to.throw();
  });
});
