// The families of devices that the rules of claims.ts miss or get wrong. docs/ownership.md says how to add one.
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

interface Family {
  /**
   * Words of the form `CLASS/NODE`, as sysfs has them, or `MAJOR:MINOR`, with the major's number or its name in
   * /proc/devices. A star at the end stands for any rest.
   */
  nodes: string;
  /** Narrows that down, where the name does not tell the kind. */
  when?: (device: DeviceEvidence, context: Context) => boolean;
  /** What every open pins. */
  pins?: string[];
  /** Finds what it pins besides, where that depends on the device. */
  backEnd?: BackEnd;
  /** Modules that the rules would blame wrongly, each with the one that is pinned in its place, or `null`. */
  instead?: Record<string, string | null>;
  /** The row is all there is to say, and the rules are not used. */
  only?: true;
}

/** The driver of this SCSI adapter leaves the host to a library. */
const SCSI_HOSTS = { am53c974: 'esp_scsi' };
const NVME_TRANSPORTS = { nvme: 'pcie', nvme_tcp: 'tcp', nvme_rdma: 'rdma', nvme_fc: 'fc', nvme_loop: 'loop' };

/** The first that fits counts. */
const FAMILIES: Family[] = [
  // These are handlers that a device is lent to. Its driver can leave while they are open.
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
  // The driver is pinned by what is registered on a port or requested from a chip, and not by an open.
  { nodes: 'ppdev/*', pins: ['ppdev'], only: true },
  { nodes: 'printer/*', pins: ['lp'], only: true },
  { nodes: 'gpio/*', only: true },
  { nodes: 'vfio/*', when: (_, { hasVfioDevice }) => !hasVfioDevice, pins: ['vfio'], only: true },
  // A library owns these, whichever driver made them: ttyS* of an 8250 port, a modem's control node, two kinds of adapter.
  { nodes: '4:*', only: true },
  { nodes: 'usbmisc/cdc-wdm*', pins: ['cdc_wdm', 'usbcore'], only: true },
  { nodes: 'i2c-dev/*', when: isDisplayPortAdapter, pins: ['i2c_dev', 'drm_display_helper'], only: true },
  {
    nodes: 'i2c-dev/*',
    when: ({ list }) => list('../..').includes('mux_device'),
    pins: ['i2c_dev', 'i2c_mux'],
    only: true,
  },

  // Two ways to a SCSI device lead past its disk or tape driver. Only sg takes hold of the host adapter.
  { nodes: 'bsg/*', only: true },
  { nodes: 'scsi_generic/*', instead: { ...SCSI_HOSTS, sd_mod: null, sr_mod: null, st: null, ch: null, ses: null } },
  { nodes: 'block/sd* block/sr* scsi_tape/*', instead: SCSI_HOSTS },
  // The module `nvme` is only the driver for PCI. A controller shows its transport, and is the parent of its disks.
  {
    nodes: 'nvme/* nvme-generic/* block/nvme*',
    pins: ['nvme_core'],
    backEnd: byAttribute((node) => (/^nvme\d+$/.test(node) ? 'transport' : 'device/transport'), NVME_TRANSPORTS),
    only: true,
  },

  // All sound nodes share two majors, and each kind is handed on to a module beside the card's own.
  { nodes: 'sound/pcm*', pins: ['snd_pcm'], backEnd: pcm },
  { nodes: 'sound/hw*', pins: ['snd_hwdep'], backEnd: soundCard },
  { nodes: 'sound/midi* sound/amidi* sound/dmmidi* sound/admmidi*', pins: ['snd_rawmidi'], backEnd: soundCard },
  { nodes: 'sound/dsp* sound/adsp* sound/audio*', pins: ['snd_pcm_oss'], backEnd: pcm },
  { nodes: 'sound/mixer*', pins: ['snd_mixer_oss'], backEnd: soundCard },
  { nodes: 'sound/sequencer*', pins: ['snd_seq_oss'] },
  { nodes: 'sound/control*', backEnd: soundCard },

  // A card's nodes pin the module that registered it with DRM, which need not be the driver of the device above them.
  { nodes: 'drm/* graphics/*', instead: { nvidia: 'nvidia_drm', virtio_pci: 'virtio_gpu', virtio_mmio: 'virtio_gpu' } },
  // NVIDIA's nodes have no entry in sysfs. Major 195 is `nvidia-frontend` up to version 535, and has three names later.
  { nodes: '195:254', pins: ['nvidia_modeset'], only: true },
  { nodes: '195:* nvidia-caps* nvidia-nvlink:* nvidia-nvswitch:*', pins: ['nvidia'], only: true },

  // Only the module for this machine's CPU can be loaded.
  { nodes: 'misc/kvm', pins: ['kvm_intel', 'kvm_amd'] },
  // Nothing but an open of this node pins IPMI's watchdog.
  { nodes: 'misc/watchdog', pins: ['ipmi_watchdog'], backEnd: watchdog, instead: { watchdog: null } },
  { nodes: 'watchdog/*', backEnd: watchdog, instead: { watchdog: null } },
  // A container takes its IOMMU driver once it has a group.
  {
    nodes: 'misc/vfio',
    backEnd: (_, { opened }) => (opened.some(({ subsystem }) => subsystem === 'vfio') ? ['vfio_iommu_type1'] : []),
  },
  // A driver that can disassociate, as mlx5 can, is not pinned. rxe cannot, and is known by the attribute `parent`.
  {
    nodes: 'infiniband_verbs/*',
    pins: ['ib_uverbs'],
    backEnd: ({ read }) => (read(`/sys/class/infiniband/${read('ibdev') ?? ''}/parent`) ? ['rdma_rxe'] : []),
    only: true,
  },
  // The module `rdma_cm` is the layer below this node's.
  { nodes: 'misc/rdma_cm', pins: ['rdma_ucm'], only: true },

  // Flash is made up by a module, or lies below a controller that an open may pin.
  { nodes: 'mtd/*', backEnd: flash },
  // An adapter, a camera or a SCSI back end that a module makes up has no driver above it.
  { nodes: 'i2c-dev/*', backEnd: byAttribute('name', { i2c_stub: 'SMBus stub driver' }) },
  { nodes: 'video4linux/*', backEnd: byAttribute('max_openers', { v4l2loopback: '' }) },
  { nodes: 'uio/*', backEnd: byAttribute('name', { target_core_user: 'tcm-user/' }) },

  // A library or a core has the file operations of these, beside the module that the rules find.
  { nodes: 'mtdblock:*', pins: ['mtd_blkdevs'] },
  { nodes: 'macvtap/* ipvtap/*', pins: ['tap'] },
  { nodes: 'usbmisc/*', pins: ['usbcore'] },
  { nodes: 'vfio-dev/*', pins: ['vfio'] },

  // The module of each of the rest is simply not called after its class, major or node.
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
