import { expect } from 'chai';
import { addTcpDisk, addUsbDisk } from '../support/disks';
import { RECIPES, runExample, SILENT } from '../support/examples';
import { hold, loaded, modprobe, suite } from '../support/kernel';
import { addNamespace, ip } from '../support/network';
import { IN_CONTAINER } from '../support/processes';
import { addNvmeRdmaDisk } from '../support/remote-disks';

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

  for (const [name, disk, add] of [
    ['xhci_pci', 'sda', addUsbDisk],
    ['nvme_tcp', 'nvme0n1', addTcpDisk],
  ]) {
    it(`refuses to unload ${name} while its disk is in use, and unloads it once the disk is idle`, async () => {
      const { stop } = await hold('open', await add());
      await expectSpared(name, disk);
      await stop();
      await expectUnloaded(name);
    });
  }

  it("refuses to unload nvme_rdma and the RDMA adapter's driver while their disk is in use", async () => {
    await addNvmeRdmaDisk();
    const { stop } = await hold('open', '/dev/nvme0n1');
    for (const name of ['nvme_rdma', 'rdma_rxe']) await expectSpared(name, 'nvme0n1');
    await stop();
    await expectUnloaded('rdma_rxe');
  });
});
