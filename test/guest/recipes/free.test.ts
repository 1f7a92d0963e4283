import { expect } from 'chai';
import { mountUsbDisk } from '../support/disks';
import { RECIPES, runExample, SILENT } from '../support/examples';
import { hold, loaded, modprobe, suite } from '../support/kernel';
import { ip } from '../support/network';

const free = (name) => runExample(RECIPES.free, [name]);

suite('the recipe to free a GPU', () => {
  it('shows the process that has the GPU open, and unloads the driver once that process has exited', async () => {
    modprobe('virtio_gpu');
    const user = await hold('open', '/dev/dri/card0');
    const { status, stdout } = await free('virtio_gpu');
    expect(status).to.equal(1);
    expect(stdout).to.match(new RegExp(`virtio_gpu is likely used by {.*pid: ${user.pid},`, 's'));
    await user.stop();
    expect(await free('virtio_gpu')).to.include(SILENT);
    expect(loaded()).not.to.include('virtio_gpu');
  });

  it("leaves a network adapter's driver loaded while its interface is up", async () => {
    modprobe('e1000');
    ip('link set eth0 up');
    const { status, stdout } = await free('e1000');
    expect(status).to.equal(1);
    expect(stdout).to.match(/^EAGAIN: cannot unload 'e1000': .*\(eth0\).*\n$/);
    expect(loaded()).to.include('e1000');
  });

  it("leaves a controller's driver loaded while its disk is mounted", async () => {
    const write = await mountUsbDisk();
    expect((await free('xhci_pci')).stdout).to.include('(sda)');
    write();
  });

  it('says that a misspelt name was not loaded', async () => {
    expect(await free('nvidai')).to.include({ status: 0, stdout: 'nvidai was not loaded\n' });
  });

  it('lists the holders that were already unloaded when it fails', async () => {
    modprobe('ppp_async');
    await hold('open', '/dev/ppp');
    const { status, stdout } = await free('ppp_generic');
    expect(status).to.equal(1);
    expect(stdout).to.include("already unloaded: [ 'ppp_async' ]\n");
    expect(loaded()).to.include('ppp_generic').and.not.include('ppp_async');
  });
});
