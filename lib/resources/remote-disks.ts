// Finds the remote disks that may be reached through a module. Such a disk takes no reference to the driver of the
// adapter that carries it, and sysfs often does not show which adapter that is. So we do not trace routes: any module
// that provides the right kind of adapter is assumed to carry the disk.
import { dirname } from 'node:path';
import { exists, readText } from '../base/files';
import { memoized, once } from '../base/memo';
import type { ModuleInfo } from '../kernel/proc-modules';
import { boundDevices, devicesInClass, driversOf, virtualFunctionsOf } from '../kernel/sys-devices';
import { groupOf } from './module-disks';
import type { Resource } from './types';
import { scsiHostOf } from './witnesses';

/** What a disk is reached over. An RDMA disk may need a network interface too, as it does with RoCE and iWARP. */
type Fabric = 'network' | 'rdma' | 'fc';

export interface RemoteDisk {
  path: string;
  fabric: Fabric;
}

/** The classes in /sys/class that exist once the drivers for NVMe over Fabrics, iSCSI, SRP or FCoE are loaded. */
const REMOTE_CLASSES = ['nvme-fabrics', 'iscsi_session', 'infiniband_srp', 'fc_host'];

/**
 * Returns false if no driver for remote disks is loaded. This runs before every unload, so it only tests for a few
 * paths. The class `mem` always exists, so it shows that /sys/class is not hidden.
 */
export const mayHaveRemoteDisks = (): boolean =>
  REMOTE_CLASSES.some((name) => exists(`/sys/class/${name}`)) || !exists('/sys/class/mem');

/**
 * Returns the fabric of a remote disk, or `undefined` for any other disk. A SCSI disk on a Fibre Channel adapter is not
 * included, because it lies below that adapter in sysfs, and so is found like a local disk.
 */
function fabricOf(disk: string): Fabric | undefined {
  if (disk.includes('/nvme-fabrics/')) {
    const transport = readText(`${dirname(disk)}/transport`)?.trim();
    if (transport === 'loop') return undefined;
    return transport === 'rdma' || transport === 'fc' ? transport : 'network';
  }
  const host = scsiHostOf(disk);
  if (!host) return undefined;
  if (['ib_srp', 'iscsi_iser'].includes(host.name)) return 'rdma';
  const isIscsi = disk.startsWith(`${host.folder}/session`);
  const isFcoe = /\/ctlr_\d+\//.test(host.folder);
  return isIscsi || isFcoe ? 'network' : undefined;
}

/** Returns the remote ones among the given disks, which are directories in sysfs. */
export function remoteDisksAmong(disks: string[]): RemoteDisk[] {
  const fabricAt = memoized(fabricOf, groupOf);
  return disks.flatMap((path) => {
    const fabric = fabricAt(path);
    return fabric ? { path, fabric } : [];
  });
}

/** Returns whether a device of the given class lies below a module's devices, or below their virtual functions. */
function drivesOneOf(className: string, module: string): boolean {
  const own = boundDevices(module).flatMap(({ path }) => [path, ...virtualFunctionsOf(path)]);
  return devicesInClass(className).some((device) => own.some((path) => device.startsWith(`${path}/`)));
}

const dependsOn = (library: string, module: string, loaded: ModuleInfo[]): boolean =>
  loaded.some(({ name, holders }) => name === library && holders.includes(module));

/** The modules that depend on ib_core because they use RDMA devices. Any other that depends on it may provide one. */
const RDMA_USERS = `
  9pnet_rdma cifs ib_cm ib_ipoib ib_iser ib_isert ib_srp ib_srpt ib_umad ib_uverbs iw_cm ksmbd nvidia_peermem nvme_rdma
  nvmet_rdma opa_vnic rdma_cm rdma_ucm rds_rdma rpcrdma rtrs_client rtrs_core rtrs_server smc smc_diag`.split(/\s+/);

/** Returns the module behind an RDMA device that is implemented in software, or `undefined` for any other device. */
function softwareRdmaDriver(device: string): string | undefined {
  if (!device.startsWith('/sys/devices/virtual/')) return undefined;
  if (readText(`${device}/node_type`)?.includes('RNIC')) return 'siw';
  return exists(`${device}/parent`) ? 'rdma_rxe' : undefined;
}

/**
 * Returns whether a module may be the driver of an RDMA device. sysfs shows such a device below the adapter's main
 * driver, such as mlx5_core, but not which module has created it, such as mlx5_ib. So unless we know the module behind
 * every device, all the modules that could have created one are suspected.
 */
function mayDriveRdma(module: string, loaded: ModuleInfo[]): boolean {
  if (drivesOneOf('infiniband', module)) return true;
  if (!dependsOn('ib_core', module, loaded) || RDMA_USERS.includes(module)) return false;
  const drivers = devicesInClass('infiniband').map(softwareRdmaDriver);
  const areAllKnown = drivers.length > 0 && drivers.every((driver) => loaded.some(({ name }) => name === driver));
  return !areAllKnown || drivers.includes(module);
}

/**
 * Returns whether a module may be the driver of a Fibre Channel port. Every port that can carry NVMe has a driver that
 * depends on nvme_fc, but that of nvme_fcloop has no `fc_host`. A driver that has found no adapter has no port.
 */
function mayDriveFcPort(module: string, loaded: ModuleInfo[]): boolean {
  if (drivesOneOf('fc_host', module)) return true;
  const hasNoAdapter = driversOf(module).length > 0 && boundDevices(module).length === 0;
  return dependsOn('nvme_fc', module, loaded) && !hasNoAdapter;
}

/**
 * Returns those of the remote disks that may be reached through a module.
 *
 * @param interfaces The network interfaces that unloading the module would or might delete.
 */
export function disksCarriedBy(
  module: string,
  disks: RemoteDisk[],
  interfaces: Resource[],
  loaded: ModuleInfo[],
): Resource[] {
  const hasInterfaceUp = interfaces.some(({ idle }) => !idle);
  const carries = {
    network: () => hasInterfaceUp,
    rdma: once(() => hasInterfaceUp || mayDriveRdma(module, loaded)),
    fc: once(() => mayDriveFcPort(module, loaded)),
  };
  // An FCoE disk lies below its interface in sysfs, and is removed with that interface even if the interface is down.
  const paths = new Set(interfaces.map(({ path }) => path));
  const liesBelowInterface = (disk: string): boolean => paths.has(disk.replace(/\/ctlr_\d+\/.*/, ''));
  return disks
    .filter(({ path, fabric }) => carries[fabric]() || liesBelowInterface(path))
    .map(({ path }) => ({ kind: 'disk', path, removedWith: [module], mayBeCarried: true }));
}
