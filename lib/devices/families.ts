// claims.ts has general rules for working out which modules an open device keeps in use. This file lists the families
// of devices for which those rules give the wrong answer. docs/ownership.md explains how to add an entry.
import {
  type BackEnd,
  byAttribute,
  type Context,
  flash,
  isDisplayPortAdapter,
  pcm,
  soundCard,
  watchdog,
} from './back-ends';
import type { DeviceEvidence } from './device-table';

/** An entry in the table of special cases. It says which modules are in use while a certain kind of device is open. */
interface Family {
  /**
   * The devices that this entry applies to, as space-separated patterns. A pattern is either `CLASS/NODE` as in sysfs,
   * or `MAJOR:MINOR`, where MAJOR is a number or a name from /proc/devices. A trailing `*` matches any text.
   */
  nodes: string;
  /** An extra condition, for kinds of device that `nodes` cannot tell apart by name. */
  when?: (device: DeviceEvidence, context: Context) => boolean;
  /** The modules that are in use whenever one of these devices is open. */
  pins?: string[];
  /**
   * Finds the modules that one particular device uses. Set this if the answer varies between devices: for example, each
   * sound card has its own driver.
   */
  backEnd?: BackEnd;
  /**
   * Corrections to the guesses that claims.ts makes for these devices. Maps each wrongly guessed module to the module
   * that the device really uses, or to `null` if there is none.
   */
  instead?: Record<string, string | null>;
  /**
   * If true, opening the device keeps only the modules from this entry in use. The general rules in claims.ts are then
   * skipped.
   */
  only?: true;
}

/**
 * A disk on an am53c974 SCSI adapter keeps the helper module esp_scsi in use, rather than the am53c974 driver itself.
 */
const SCSI_HOSTS = { am53c974: 'esp_scsi' };
const NVME_TRANSPORTS = { nvme: 'pcie', nvme_tcp: 'tcp', nvme_rdma: 'rdma', nvme_fc: 'fc', nvme_loop: 'loop' };

/** The first entry that matches a device is used. */
const FAMILIES: Family[] = [
  // These nodes belong to a generic layer, such as evdev, and not to the hardware's driver. Opening one references only
  // that layer, so the hardware's driver can be unloaded while the node is open.
  { nodes: 'input/event*', pins: ['evdev'], only: true },
  { nodes: 'input/js*', pins: ['joydev'], only: true },
  { nodes: 'input/mouse* input/mice', pins: ['mousedev'], only: true },
  { nodes: 'hidraw/*', pins: ['hid'], only: true },
  { nodes: 'lirc/*', pins: ['rc_core'], only: true },
  { nodes: 'usbmon/*', pins: ['usbmon'], only: true },
  { nodes: 'ptp/*', pins: ['ptp'], only: true },
  { nodes: 'tpm/* tpmrm/*', pins: ['tpm'], only: true },
  { nodes: 'drm_dp_aux_dev/*', pins: ['drm_display_helper'], only: true },
  { nodes: 'infiniband_mad/*', pins: ['ib_umad'], only: true },
  // Opening one of these nodes takes no reference on the hardware's driver. That reference is taken by a separate
  // action: registering a device on the parallel port, requesting a GPIO line, or obtaining a VFIO device.
  { nodes: 'ppdev/*', pins: ['ppdev'], only: true },
  { nodes: 'printer/*', pins: ['lp'], only: true },
  { nodes: 'gpio/*', only: true },
  { nodes: 'vfio/*', when: (_, { hasVfioDevice }) => !hasVfioDevice, pins: ['vfio'], only: true },
  // Opening these devices takes no reference on the hardware's driver, only on generic code such as cdc_wdm. They are
  // 8250 serial ports (major 4), modems' /dev/cdc-wdm*, and I2C adapters that belong to a DisplayPort connector or to a
  // multiplexer.
  { nodes: '4:*', only: true },
  { nodes: 'usbmisc/cdc-wdm*', pins: ['cdc_wdm', 'usbcore'], only: true },
  { nodes: 'i2c-dev/*', when: isDisplayPortAdapter, pins: ['i2c_dev', 'drm_display_helper'], only: true },
  {
    nodes: 'i2c-dev/*',
    when: ({ list }) => list('../..').includes('mux_device'),
    pins: ['i2c_dev', 'i2c_mux'],
    only: true,
  },

  // Opening /dev/bsg/* keeps no SCSI driver in use. Opening /dev/sg* keeps the host adapter's driver in use, but not
  // the disk or tape driver.
  { nodes: 'bsg/*', only: true },
  { nodes: 'scsi_generic/*', instead: { ...SCSI_HOSTS, sd_mod: null, sr_mod: null, st: null, ch: null, ses: null } },
  { nodes: 'block/sd* block/sr* scsi_tape/*', instead: SCSI_HOSTS },
  // Each NVMe transport has its own module: `nvme` for PCI, `nvme_tcp` for TCP, and so on. The controller's `transport`
  // file in sysfs shows which one applies. For a disk, that file is in the parent device's directory.
  {
    nodes: 'nvme/* nvme-generic/* block/nvme*',
    pins: ['nvme_core'],
    backEnd: byAttribute((node) => (/^nvme\d+$/.test(node) ? 'transport' : 'device/transport'), NVME_TRANSPORTS),
    only: true,
  },

  // All sound nodes share two major numbers, so the number does not identify a module. Opening a node references the
  // card's driver and also the module that implements that type of node, such as snd_pcm.
  { nodes: 'sound/pcm*', pins: ['snd_pcm'], backEnd: pcm },
  { nodes: 'sound/hw*', pins: ['snd_hwdep'], backEnd: soundCard },
  { nodes: 'sound/midi* sound/amidi* sound/dmmidi* sound/admmidi*', pins: ['snd_rawmidi'], backEnd: soundCard },
  { nodes: 'sound/dsp* sound/adsp* sound/audio*', pins: ['snd_pcm_oss'], backEnd: pcm },
  { nodes: 'sound/mixer*', pins: ['snd_mixer_oss'], backEnd: soundCard },
  { nodes: 'sound/sequencer*', pins: ['snd_seq_oss'] },
  { nodes: 'sound/control*', backEnd: soundCard },

  // An open graphics device normally keeps the driver of its PCI device in use. NVIDIA and virtio cards are exceptions,
  // because a separate module (nvidia_drm or virtio_gpu) provides their graphics devices.
  { nodes: 'drm/* graphics/*', instead: { nvidia: 'nvidia_drm', virtio_pci: 'virtio_gpu', virtio_mmio: 'virtio_gpu' } },
  // NVIDIA's devices have no entry in sysfs. Its main devices always have the major number 195, and are matched by that
  // number, because their name in /proc/devices changed after driver version 535. The others have varying numbers, so
  // they are matched by name.
  { nodes: '195:254', pins: ['nvidia_modeset'], only: true },
  { nodes: '195:* nvidia-caps* nvidia-nvlink:* nvidia-nvswitch:*', pins: ['nvidia'], only: true },

  // An open /dev/kvm uses whichever of kvm_intel and kvm_amd is loaded. Listing both is harmless, because users are
  // reported only for loaded modules.
  { nodes: 'misc/kvm', pins: ['kvm_intel', 'kvm_amd'] },
  // /dev/watchdog is the only device that ipmi_watchdog provides. So if ipmi_watchdog is in use, we attribute that to
  // the process that has /dev/watchdog open.
  { nodes: 'misc/watchdog', pins: ['ipmi_watchdog'], backEnd: watchdog, instead: { watchdog: null } },
  { nodes: 'watchdog/*', backEnd: watchdog, instead: { watchdog: null } },
  // A VFIO container (/dev/vfio/vfio) references the IOMMU driver only after a VFIO group has been added to it.
  {
    nodes: 'misc/vfio',
    backEnd: (_, { opened }) => (opened.some(({ subsystem }) => subsystem === 'vfio') ? ['vfio_iommu_type1'] : []),
  },
  // Most RDMA drivers can be unloaded while /dev/infiniband/uverbsN is open, because they can detach from the device.
  // rdma_rxe cannot, so the open device counts as one of its users. A sysfs file called `parent` shows that an adapter
  // is an rdma_rxe adapter.
  {
    nodes: 'infiniband_verbs/*',
    pins: ['ib_uverbs'],
    backEnd: ({ read }) => (read(`/sys/class/infiniband/${read('ibdev') ?? ''}/parent`) ? ['rdma_rxe'] : []),
    only: true,
  },
  // Despite its name, this node belongs to the module rdma_ucm. The module rdma_cm is the layer beneath it.
  { nodes: 'misc/rdma_cm', pins: ['rdma_ucm'], only: true },

  // An open flash device may also reference the module that emulates it, or the driver of its SPI controller.
  { nodes: 'mtd/*', backEnd: flash },
  // These virtual I2C adapters, cameras and SCSI targets have no parent device whose driver would reveal their module.
  // We recognize the module from a sysfs attribute instead.
  { nodes: 'i2c-dev/*', backEnd: byAttribute('name', { i2c_stub: 'SMBus stub driver' }) },
  { nodes: 'video4linux/*', backEnd: byAttribute('max_openers', { v4l2loopback: '' }) },
  { nodes: 'uio/*', backEnd: byAttribute('name', { target_core_user: 'tcm-user/' }) },

  // Opening one of these devices keeps a helper module in use, in addition to the device's driver.
  { nodes: 'mtdblock:*', pins: ['mtd_blkdevs'] },
  { nodes: 'macvtap/* ipvtap/*', pins: ['tap'] },
  { nodes: 'usbmisc/*', pins: ['usbcore'] },
  { nodes: 'vfio-dev/*', pins: ['vfio'] },

  // claims.ts expects a device's module to have the name that sysfs, /proc/devices or /proc/misc shows for the device,
  // as `tun` does. The entries below are for devices whose module has a different name.
  { nodes: 'capi/*', pins: ['kernelcapi'] },
  { nodes: 'device-mapper:*', pins: ['dm_mod'] },
  { nodes: 'hidg/*', pins: ['usb_f_hid'] },
  { nodes: 'ipmi/*', pins: ['ipmi_devintf'] },
  { nodes: 'kfd/*', pins: ['amdgpu'] },
  { nodes: 'md:* mdp:*', pins: ['md_mod'] },
  { nodes: 'media/*', pins: ['mc'] },
  { nodes: 'mmc:*', pins: ['mmc_block'] },
  { nodes: 'nullb:* block/nullb*', pins: ['null_blk'] },
  { nodes: 'ramdisk:*', pins: ['brd'] },
  { nodes: 'ttyGS:*', pins: ['u_serial'] },
  { nodes: 'ubiblock:*', pins: ['ubi'] },
  { nodes: 'usb_printer_gadget/*', pins: ['usb_f_printer'] },
  { nodes: 'zvol:*', pins: ['zfs'] },
  { nodes: 'misc/binder misc/hwbinder misc/vndbinder', pins: ['binder_linux'] },
  { nodes: 'misc/dlm-* misc/dlm_*', pins: ['dlm'] },
  { nodes: 'misc/efi_capsule_loader', pins: ['capsule_loader'] },
  { nodes: 'misc/iommu', pins: ['iommufd'] },
  { nodes: 'misc/lpfcmgmt', pins: ['lpfc'] },
  { nodes: 'misc/megadev0', pins: ['megaraid_mm'] },
  { nodes: 'misc/mISDNtimer', pins: ['mISDN_core'] },
  { nodes: 'misc/mpt2ctl misc/mpt3ctl', pins: ['mpt3sas'] },
  { nodes: 'misc/ocfs2_control', pins: ['ocfs2_stack_user'] },
  { nodes: 'misc/softsynth misc/softsynthu', pins: ['speakup_soft'] },
  { nodes: 'misc/ubi_ctrl', pins: ['ubi'] },
  { nodes: 'misc/ublk-control ublk-char/* block/ublkb*', pins: ['ublk_drv'] },
  { nodes: 'misc/vboxdrvu', pins: ['vboxdrv'] },
  { nodes: 'misc/vboxuser', pins: ['vboxguest'] },
  { nodes: 'misc/vmbus/hv_*', pins: ['hv_utils'] },
  { nodes: 'misc/vmci', pins: ['vmw_vmci'] },
  { nodes: 'misc/vtpmx', pins: ['tpm_vtpm_proxy'] },
  { nodes: 'misc/xen/evtchn', pins: ['xen_evtchn'] },
  { nodes: 'misc/xen/gntalloc', pins: ['xen_gntalloc'] },
  { nodes: 'misc/xen/gntdev', pins: ['xen_gntdev'] },
  { nodes: 'misc/xen/privcmd misc/xen/hypercall', pins: ['xen_privcmd'] },
];

export function familyOf(device: DeviceEvidence, context: Context): Family | undefined {
  const { subsystem, miscName, node, majorName, number } = device;
  const classAndNode = miscName === undefined ? `${subsystem ?? ''}/${node}` : `misc/${miscName}`;
  const keys = [classAndNode, number, (majorName ?? '') + number.slice(number.indexOf(':'))];
  const matches = (pattern: string): boolean =>
    pattern.endsWith('*') ? keys.some((key) => key.startsWith(pattern.slice(0, -1))) : keys.includes(pattern);
  return FAMILIES.find(({ nodes, when }) => nodes.split(' ').some(matches) && (when?.(device, context) ?? true));
}
