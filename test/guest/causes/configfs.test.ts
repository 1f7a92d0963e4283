import { expect } from 'chai';
import { findUsers } from 'linux-delete-module';
import { until } from '../../support/common';
import { itHolds, scripts } from '../support/causes';
import { addNvmePort, configure, connectNvme } from '../support/configfs';
import { isModule } from '../support/drivers';
import { refCount, suite } from '../support/kernel';

const FOLDERS = 'find /sys/kernel/config -type d';

suite('a module reference that is related to configfs', () => {
  const folder = (parent, path) => () => configure(parent, `mkdir ${path}`, `rmdir ${path}`);
  const gadget = () => configure('usb_gadget', 'mkdir -p g/functions/ffs.x', 'rmdir g/functions/ffs.x g');
  itHolds('usb_f_fs', "function's directory in configfs", gadget, {
    'ls /sys/kernel/config/usb_gadget/*/functions': /ffs.x/,
  });
  const gadgetDriver = scripts('modprobe g_ether', 'rmmod g_ether');
  itHolds('usb_f_ecm dummy_hcd usb_f_rndis', 'gadget driver', gadgetDriver, { lsmod: /^g_ether/m });
  itHolds('libcomposite', 'configfs', folder('usb_gadget', 'g'), { [FOLDERS]: /usb_gadget\/g$/m });
  itHolds('target_core_file', 'configfs', folder('target', 'core/fileio_0'), { [FOLDERS]: /fileio_0$/m });
  itHolds('null_blk', 'configfs', folder('nullb', 'disk'), { [FOLDERS]: /nullb\/disk$/m });
  itHolds('configfs', 'while configfs is not mounted', scripts('modprobe libcomposite', 'rmmod libcomposite'), {
    lsmod: /^configfs .*libcomposite/m,
  });

  const ports = { 'ls /sys/kernel/config/nvmet/ports/*/subsystems': /disk/ };
  itHolds('nvmet_tcp', "target's port", () => addNvmePort('tcp'), ports);
  // Debian's 6.1 kernel does not have nvme_loop.
  if (isModule('nvme_loop')) itHolds('nvme_loop', "target's port", () => addNvmePort('loop'), ports);

  it('is not held on nvme_tcp by a connected NVMe controller', async () => {
    addNvmePort('tcp');
    connectNvme('tcp');
    await until(() => refCount('nvme_tcp') === 0);
    expect(await findUsers('nvme_tcp')).to.eql({ users: [], complete: true });
  });
});
