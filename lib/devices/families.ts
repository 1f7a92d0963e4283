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
   * The devices that this entry applies to, as space-separated patterns. A trailing `*` matches any text. A pattern has
   * one of two forms:
   * - A sysfs class and a device name. For example, `input/event*` matches /sys/class/input/event0.
   * - A major and a minor number, such as `195:254`. The major number can also be given by its name in /proc/devices,
   *   as in `md:*`.
   */
  nodes: string;
  /** An extra condition that a device must meet for this table entry to apply to it. */
  when?: (device: DeviceEvidence, context: Context) => boolean;
  /** The modules that are in use whenever one of these devices is open. */
  pins?: string[];
  /**
   * Finds the modules that one particular device uses. Set this if the answer varies between devices: for example, each
   * sound card has its own driver.
   */
  backEnd?: BackEnd;
  /**
   * Corrects the modules that the general rules in claims.ts come up with. For example, `{ nvidia: 'nvidia_drm' }`
   * replaces nvidia with nvidia_drm in the result, and `{ sd_mod: null }` removes sd_mod from the result.
   */
  instead?: Record<string, string | null>;
  /** If true, the device uses no modules except those that this entry names. The rules in claims.ts are skipped. */
  only?: true;
}

/**
 * A disk on an am53c974 SCSI adapter keeps the helper module esp_scsi in use, rather than the am53c974 driver itself.
 */
const SCSI_HOSTS = { am53c974: 'esp_scsi' };
/** Maps the module of each NVMe transport to the text of a controller's `transport` file in sysfs. */
export const NVME_TRANSPORTS = { nvme: 'pcie', nvme_tcp: 'tcp', nvme_rdma: 'rdma', nvme_fc: 'fc', nvme_loop: 'loop' };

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
  // Merely opening one of these devices does not keep the hardware's driver loaded. The process must take a further
  // step before the driver's reference count rises:
  // - For a parallel port (ppdev and printer), it must register a device on the port.
  // - For a GPIO chip, it must request a line.
  // - For a VFIO group, it must obtain the file descriptor of a device in the group.
  { nodes: 'ppdev/*', pins: ['ppdev'], only: true },
  { nodes: 'printer/*', pins: ['lp'], only: true },
  { nodes: 'gpio/*', only: true },
  { nodes: 'vfio/*', when: (_, { hasVfioDevice }) => !hasVfioDevice, pins: ['vfio'], only: true },
  // The hardware's driver can be unloaded even while one of the following devices is open:
  // - An 8250 serial port, which has the major number 4.
  // - A modem's control device, /dev/cdc-wdm*.
  // - An I2C adapter that belongs to a DisplayPort connector or to an I2C multiplexer.
  { nodes: '4:*', only: true },
  { nodes: 'usbmisc/cdc-wdm*', pins: ['cdc_wdm', 'usbcore'], only: true },
  { nodes: 'i2c-dev/*', when: isDisplayPortAdapter, pins: ['i2c_dev', 'drm_display_helper'], only: true },
  {
    nodes: 'i2c-dev/*',
    when: ({ list }) => list('../..').includes('mux_device'),
    pins: ['i2c_dev', 'i2c_mux'],
    only: true,
  },

  // An open /dev/bsg/* device holds no reference to any SCSI driver.
  { nodes: 'bsg/*', only: true },
  // An open /dev/sg* device keeps the host adapter's driver loaded, but not the disk or tape driver, such as sd_mod.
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

  // Persistent memory in sector mode, such as /dev/pmem0s, belongs to nd_btt, although sysfs shows nd_pmem as its
  // driver.
  { nodes: 'block/pmem*', when: ({ node }) => node.endsWith('s'), pins: ['nd_btt'] },

  // An open sound device usually holds references to the sound card's driver and to the module for that type of device,
  // such as snd_pcm. All types share the same two major numbers, so we tell them apart by device name.
  { nodes: 'sound/pcm*', pins: ['snd_pcm'], backEnd: pcm },
  { nodes: 'sound/hw*', pins: ['snd_hwdep'], backEnd: soundCard },
  { nodes: 'sound/midi* sound/amidi* sound/dmmidi* sound/admmidi*', pins: ['snd_rawmidi'], backEnd: soundCard },
  { nodes: 'sound/dsp* sound/adsp* sound/audio*', pins: ['snd_pcm_oss'], backEnd: pcm },
  { nodes: 'sound/mixer*', pins: ['snd_mixer_oss'], backEnd: soundCard },
  { nodes: 'sound/sequencer*', pins: ['snd_seq_oss'] },
  { nodes: 'sound/control*', backEnd: soundCard },

  // Opening /dev/dri/card0 or /dev/fb0 normally takes a reference to the graphics card's PCI driver. With NVIDIA and
  // virtio cards, the reference goes to another module instead: nvidia_drm or virtio_gpu.
  { nodes: 'drm/* graphics/*', instead: { nvidia: 'nvidia_drm', virtio_pci: 'virtio_gpu', virtio_mmio: 'virtio_gpu' } },
  // NVIDIA's devices have no entry in sysfs, so only their major numbers can identify them:
  // - The main devices, such as /dev/nvidia0, always use 195. We match that number directly, because its name in
  //   /proc/devices changed after driver version 535.
  // - The other devices get their major numbers dynamically, so we match their names in /proc/devices.
  { nodes: '195:254', pins: ['nvidia_modeset'], only: true },
  { nodes: '195:* nvidia-caps* nvidia-nvlink:* nvidia-nvswitch:*', pins: ['nvidia'], only: true },

  // An open /dev/kvm holds a reference to either kvm_intel or kvm_amd, depending on the CPU. This entry can safely name
  // both, because a module that is not loaded is ignored later.
  { nodes: 'misc/kvm', pins: ['kvm_intel', 'kvm_amd'] },
  // ipmi_watchdog can be used only through /dev/watchdog. So if ipmi_watchdog is busy, it is safe to report the process
  // that has /dev/watchdog open as its user.
  { nodes: 'misc/watchdog', pins: ['ipmi_watchdog'], backEnd: watchdog, instead: { watchdog: null } },
  { nodes: 'watchdog/*', backEnd: watchdog, instead: { watchdog: null } },
  // Opening /dev/vfio/vfio is not enough to use the module vfio_iommu_type1. The process must also attach a VFIO group,
  // such as /dev/vfio/12. So we include that module only if the same process also has a group open.
  {
    nodes: 'misc/vfio',
    backEnd: (_, { opened }) => (opened.some(({ subsystem }) => subsystem === 'vfio') ? ['vfio_iommu_type1'] : []),
  },
  // An open /dev/infiniband/uverbsN does not normally keep the RDMA adapter's driver loaded. The software adapter
  // rdma_rxe is an exception. We recognize an rdma_rxe adapter by the presence of a file called `parent` in its sysfs
  // directory.
  {
    nodes: 'infiniband_verbs/*',
    pins: ['ib_uverbs'],
    backEnd: ({ read }) => (read(`/sys/class/infiniband/${read('ibdev') ?? ''}/parent`) ? ['rdma_rxe'] : []),
    only: true,
  },
  // Despite its name, this node belongs to the module rdma_ucm. The module rdma_cm is the layer beneath it.
  { nodes: 'misc/rdma_cm', pins: ['rdma_ucm'], only: true },

  // An open flash device (/dev/mtdN) can keep an extra module loaded. For an SPI flash chip, that is the driver of the
  // SPI controller. For flash that is emulated in software, it is the emulator, such as mtdram.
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

  // Most devices have the same name as their module. For example, /proc/misc lists /dev/net/tun as `tun`, and its
  // module is `tun` too. claims.ts finds those modules by itself. The entries below cover devices where the two names
  // differ.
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
