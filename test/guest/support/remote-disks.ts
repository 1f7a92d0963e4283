// Connects remote disks whose target is the guest's own kernel. Each is backed by a file, so that a test can see
// whether a write has reached the target.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { until } from '../../support/common';
import { addNvmePort, configure, connectNvme, FC_NAMES } from './configfs';
import { modprobe, shell, undo, untilOpenable } from './kernel';
import { addRdmaAdapter, ip, RDMA_ADDRESS } from './network';

const read = (path) => readFileSync(path, 'utf8').trim();

export async function addNvmeDisk(transport) {
  addNvmePort(transport);
  connectNvme(transport);
  await untilOpenable('/dev/nvme0n1');
  return { disk: 'nvme0n1', image: '/tmp/nvme' };
}

export function addNvmeRdmaDisk() {
  addRdmaAdapter();
  return addNvmeDisk('rdma');
}

export function addNvmeFcDisk() {
  modprobe('nvme_fcloop');
  const [host, target] = [FC_NAMES.host, FC_NAMES.target].map(([node, port]) => `wwnn=${node},wwpn=${port}`);
  // Unloading nvme_fcloop removes these ports again.
  writeFileSync('/sys/class/fcloop/ctl/add_local_port', host);
  writeFileSync('/sys/class/fcloop/ctl/add_target_port', target);
  writeFileSync('/sys/class/fcloop/ctl/add_remote_port', `${target},${host.replaceAll('ww', 'lpww')},roles=0x60`);
  return addNvmeDisk('fc');
}

/** Exports a file through a fabric of the kernel's SCSI target, in the portal group `group`, to one initiator. */
function exportScsiDisk(group, initiator) {
  modprobe('sd_mod', 'target_core_file');
  configure(
    'target',
    `rm -f /tmp/scsi; truncate -s 8M /tmp/scsi; mkdir -p core/fileio_0/d; cd core/fileio_0/d
     printf fd_dev_name=/tmp/scsi,fd_dev_size=8388608 >control; echo 1 >enable`,
    'rmdir core/fileio_0/d core/fileio_0',
  );
  const [fabric, target] = group.split('/');
  const [lun, acl] = [`${group}/lun/lun_0`, `${group}/acls/${initiator}`];
  configure(
    'target',
    `mkdir -p ${lun} ${acl}/lun_0; ln -s "$PWD/core/fileio_0/d" ${lun}/d; ln -s "$PWD/${lun}" ${acl}/lun_0/d`,
    `rm ${acl}/lun_0/d; rmdir ${acl}/lun_0 ${acl}; rm ${lun}/d; rmdir ${lun} ${group} ${fabric}/${target} ${fabric}`,
  );
}

async function untilScsiDisk() {
  await untilOpenable('/dev/sda');
  return { disk: 'sda', image: '/tmp/scsi' };
}

export function addSrpDisk() {
  addRdmaAdapter();
  modprobe('ib_srpt', 'ib_srp');
  const [gid, guid] = ['ports/1/gids/0', 'node_guid'].map((file) =>
    read(`/sys/class/infiniband/rxe0/${file}`).replaceAll(':', ''),
  );
  const group = `srpt/0x${gid}/0x${gid}`;
  exportScsiDisk(group, `0x${'0'.repeat(16)}${guid}`);
  configure(
    'target',
    `echo 5555 >srpt/discovery_auth/rdma_cm_port; echo 1 >${group}/enable`,
    `echo 0 >${group}/enable; echo 0 >srpt/discovery_auth/rdma_cm_port`,
  );
  shell(
    `echo id_ext=${guid},ioc_guid=${guid},dest=${RDMA_ADDRESS}:5555,ch_count=1 >$(ls /sys/class/infiniband_srp/*/add_target)`,
  );
  undo(async () => {
    shell('for port in /sys/class/srp_remote_ports/*; do if [ -e $port ]; then echo 1 >$port/delete; fi; done');
    await until(() => readdirSync('/sys/class/srp_remote_ports').length === 0);
  });
  return untilScsiDisk();
}

/** Connects an FCoE disk over a pair of veth interfaces, fc0 and fc1. */
export function addFcoeDisk() {
  modprobe('veth', 'fcoe', 'tcm_fc');
  ip('link add fc0 mtu 2500 type veth peer name fc1 mtu 2500', 'link set fc0 up', 'link set fc1 up');
  const ends = ['fc0', 'fc1'].map((name) => {
    const folder = `/sys/class/net/${name}`;
    writeFileSync('/sys/bus/fcoe/ctlr_create', name);
    const controller = `${folder}/${readdirSync(folder).find((entry) => entry.startsWith('ctlr_'))}`;
    shell(`echo 0 >${controller}/enabled; echo VN2VN >${controller}/mode`);
    const port = shell(`cat ${controller}/host*/fc_host/host*/port_name`).trim().slice(2).match(/../g).join(':');
    return { name, controller, port };
  });
  exportScsiDisk(`fc/${ends[0].port}/tpgt_1`, ends[1].port);
  for (const { name, controller } of ends) {
    writeFileSync(`${controller}/enabled`, '1');
    undo(() => existsSync(controller) && writeFileSync('/sys/bus/fcoe/ctlr_destroy', name));
  }
  return untilScsiDisk();
}
